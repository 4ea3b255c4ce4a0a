//! The survival signature: for each count of working parts of each type, the share of such states
//! that work.
//!
//! Source: Walter and Flapper (2017), section 3. It is counted on the decision diagram, never by
//! listing states.

use std::sync::{Arc, OnceLock};

use fnv::FnvHashMap;
use parking_lot::RwLock;

use super::builder::Builder;
use super::diagram::{Diagram, MAX_NODES, TERMINALS};
use super::{Gate, Machine};
use crate::life::Chance;
use crate::math::vectorised;
use crate::text::problem::Problem;

/// Counting halves a mass at each part, and 2^-1000 is still a normal double.
const MAX_PARTS: usize = 1000;

/// The most table entries that counting may touch, about a second's work.
const MAX_WORK: f64 = 1e9;

/// The most rows in one signature.
const MAX_ROWS: f64 = 1e6;

/// The most rows, and bytes of keys, kept for one model. The cache starts afresh when it is full.
const MAX_CACHED: usize = 1 << 20;

/// A table over the counts of working parts. The last type's count changes fastest.
#[derive(Debug)]
pub struct Signature {
    /// How many parts of each type have not failed.
    pub parts: Vec<usize>,
    pub shares: Vec<f64>,
    /// The fewest parts of each type with which the system can work.
    pub least: Vec<usize>,
}

impl Signature {
    /// The counts of working parts in a row of the table.
    pub fn working(&self, mut row: usize) -> Vec<usize> {
        let mut counts = vec![0; self.parts.len()];
        for (count, parts) in counts.iter_mut().zip(&self.parts).rev() {
            *count = row % (parts + 1);
            row /= parts + 1;
        }
        counts
    }

    /// The chance that the system works, where `lasting[type][l]` is the chance that exactly `l`
    /// such parts do.
    pub fn chance(&self, lasting: &[Vec<Chance>]) -> Chance {
        self.contract(0, &self.shares, lasting)
    }

    fn contract(&self, kind: usize, shares: &[f64], lasting: &[Vec<Chance>]) -> Chance {
        vectorised!(self.sum_over(kind, shares, lasting))
    }

    #[inline(always)]
    fn sum_over(&self, kind: usize, shares: &[f64], lasting: &[Vec<Chance>]) -> Chance {
        let mut total = Chance::NEVER;
        let slices = shares.chunks_exact(shares.len() / lasting[kind].len());
        for (slice, chance) in slices.zip(&lasting[kind]).skip(self.least[kind]) {
            // Shares rise with every count, so a slice whose ends agree is constant.
            let first = slice[0];
            let last = slice[slice.len() - 1];
            if last > first && kind + 2 == lasting.len() {
                let mut rest = Chance::NEVER;
                for (share, chance) in slice
                    .iter()
                    .zip(&lasting[kind + 1])
                    .skip(self.least[kind + 1])
                {
                    rest += chance.scaled(*share);
                }
                total += chance.and(rest);
            } else if last > first {
                total += chance.and(self.contract(kind + 1, slice, lasting));
            } else if last > 0.0 {
                total += chance.scaled(last);
            }
        }
        total
    }
}

/// The signatures of one model, by the set of failed parts.
#[derive(Debug, Default)]
pub struct SignatureCache {
    /// The whole structure as one diagram, and the part at each of its levels.
    whole: OnceLock<Result<(Diagram, Vec<usize>), Problem>>,
    known: RwLock<CacheEntries>,
}

#[derive(Debug, Default)]
struct CacheEntries {
    signatures: FnvHashMap<Vec<bool>, Arc<Signature>>,
    size: usize,
}

impl SignatureCache {
    pub fn get(&self, machine: &Machine, failed: &[bool]) -> Result<Arc<Signature>, Problem> {
        if let Some(signature) = self.known.read().signatures.get(failed) {
            return Ok(signature.clone());
        }
        let (diagram, order) = self
            .whole
            .get_or_init(|| whole_diagram(machine))
            .as_ref()
            .map_err(Problem::clone)?;
        let signature = Arc::new(count(machine, diagram, order, failed)?);
        let mut known = self.known.write();
        if known.size > MAX_CACHED {
            *known = CacheEntries::default();
        }
        known.size += signature.shares.len() + failed.len() + 32;
        known.signatures.insert(failed.to_vec(), signature.clone());
        Ok(signature)
    }
}

fn whole_diagram(machine: &Machine) -> Result<(Diagram, Vec<usize>), Problem> {
    let formula = &machine.formula;
    let mut gates = formula.walk(formula.root, |_| false);
    let ranks = formula.gate_ranks();
    gates.sort_by_key(|&gate| ranks[gate]);
    let input = |gate: usize| {
        if let Gate::Input(part) = formula.gates[gate] {
            Some((gate, part))
        } else {
            None
        }
    };
    let (leaves, mut order): (Vec<usize>, Vec<usize>) = gates.into_iter().filter_map(input).unzip();
    let unused: Vec<usize> = (0..machine.parts.len())
        .filter(|part| !order.contains(part))
        .collect();
    order.extend(unused);
    Ok((
        Builder::default().build(formula, formula.root, &leaves, MAX_NODES)?,
        order,
    ))
}

/// Sends a unit of mass down the diagram. Each part that has not failed halves it between working
/// and failing, and a mass is a table over the counts of parts that have worked so far.
fn count(
    machine: &Machine,
    diagram: &Diagram,
    order: &[usize],
    failed: &[bool],
) -> Result<Signature, Problem> {
    let mut parts = vec![0; machine.types.len()];
    for (part, failed) in machine.parts.iter().zip(failed) {
        parts[part.kind] += usize::from(!failed);
    }
    let rows: f64 = parts.iter().map(|&count| count as f64 + 1.0).product();
    if order.len() > MAX_PARTS
        || rows > MAX_ROWS
        || rows * (diagram.nodes.len() + order.len()) as f64 > MAX_WORK
    {
        let cause = format!(
            "the signature of {} parts has {rows:.0} rows, which is too large to count",
            order.len()
        );
        return Err(Problem::new(
            cause,
            "use fewer types; forecasts and decisions do not need the signature",
        ));
    }
    let rows = crate::math::whole(rows);
    let mut start = vec![0.0; rows];
    start[0] = 1.0;
    let mut masses = std::collections::BTreeMap::from([(diagram.root, start)]);
    for (level, &part) in order.iter().enumerate() {
        let stride: usize = parts[machine.parts[part].kind + 1..]
            .iter()
            .map(|count| count + 1)
            .product();
        for (index, mass) in std::mem::take(&mut masses) {
            let node = diagram.nodes[index];
            let (low, high) = if index >= TERMINALS && node.level() == level {
                (node.low(), node.high())
            } else {
                (index, index)
            };
            let mut send = |to: usize, shift: usize| {
                let arrived = masses.entry(to).or_insert_with(|| vec![0.0; rows]);
                for (total, more) in arrived[shift..].iter_mut().zip(&mass) {
                    *total += 0.5 * more;
                }
            };
            send(low, 0);
            if !failed[part] {
                send(high, stride);
            }
        }
    }
    let mass = |terminal: usize, row: usize| masses.get(&terminal).map_or(0.0, |mass| mass[row]);
    let shares = (0..rows)
        .map(|row| mass(1, row) / (mass(0, row) + mass(1, row)))
        .collect();
    let mut signature = Signature {
        least: parts.clone(),
        parts,
        shares,
    };
    for row in (0..rows).filter(|&row| mass(1, row) > 0.0) {
        let working = signature.working(row);
        for (least, count) in signature.least.iter_mut().zip(working) {
            *least = count.min(*least);
        }
    }
    Ok(signature)
}
