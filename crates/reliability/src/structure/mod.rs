//! How parts make a system, and the system's remaining life.
//!
//! Structures are coherent: no failure mends a system. Failed parts stay failed. Parts of different
//! types fail independently, and parts of one type depend on each other only through what is
//! unknown about the type.

mod builder;
mod diagram;
pub mod expression;
mod forecast;
mod formula;
pub mod links;
mod modules;
mod network;
mod segments;
mod signature;
mod simplify;
mod sweep;
#[cfg(any(test, feature = "testing"))]
#[allow(clippy::unwrap_used, reason = "only tests use it")]
pub mod testing;
pub mod tree;

use std::sync::Arc;

pub use forecast::Forecast;
pub use formula::{Formula, Gate};
pub use modules::Modules;
pub use network::{Network, NodeKeys};
pub use signature::Signature;

use crate::life::PartType;
use crate::text::problem::Problem;

/// The most parts in one model. A whole battery rack, cell by cell, fits.
pub const MAX_PARTS: usize = 5000;

/// A part's place in a model.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: Arc<str>,
    /// Its type, as an index into [`Machine::types`].
    pub kind: usize,
}

/// A model's parts and structure, compiled once and shared by all its systems.
#[derive(Debug)]
pub struct Machine {
    /// Sorted by name.
    pub parts: Vec<Part>,
    pub types: Vec<Arc<PartType>>,
    /// True when the system works, given which parts work.
    pub formula: Formula,
    modules: Modules,
    signatures: signature::SignatureCache,
}

impl Machine {
    pub fn new(
        parts: Vec<Part>,
        types: Vec<Arc<PartType>>,
        formula: Formula,
    ) -> Result<Self, Problem> {
        let mut counts = vec![0; types.len()];
        for part in parts.iter() {
            counts[part.kind] += 1;
        }
        let coupling = |part: &Part| {
            (counts[part.kind] > 1 && types[part.kind].is_uncertain()).then_some(part.kind)
        };
        let modules = Modules::new(&formula, &parts.iter().map(coupling).collect::<Vec<_>>())?;
        Ok(Self {
            parts,
            types,
            formula,
            modules,
            signatures: signature::SignatureCache::default(),
        })
    }

    pub fn part_type(&self, part: usize) -> &PartType {
        &self.types[self.parts[part].kind]
    }

    pub fn part_names(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|part| &*part.name)
    }

    /// The part of this name, or the only one that has it in another letter case.
    pub fn find_part(&self, name: &str) -> Option<usize> {
        self.parts
            .binary_search_by(|part| (*part.name).cmp(name))
            .ok()
            .or_else(|| {
                let lower = name.to_lowercase();
                let mut fits = (0..self.parts.len())
                    .filter(|&part| self.parts[part].name.to_lowercase() == lower);
                fits.next().filter(|_| fits.next().is_none())
            })
    }

    pub fn works(&self, has_failed: impl Fn(usize) -> bool) -> bool {
        self.formula.holds(|part| !has_failed(part))
    }

    /// The working parts whose failure alone would stop the system, which must work.
    pub fn critical(&self, has_failed: impl Fn(usize) -> bool) -> Vec<usize> {
        self.modules.critical(|part| !has_failed(part))
    }

    /// The chance that it is down, if each part is with its own chance, independently. `workspace`
    /// only saves allocating.
    pub fn chance_to_fail(&self, chances: &[f64], workspace: &mut Vec<f64>) -> f64 {
        self.modules.chance_false(chances, workspace)
    }

    /// The nodes of its diagrams, which [`Machine::chance_to_fail`] goes through.
    pub fn nodes(&self) -> usize {
        self.modules.nodes()
    }

    /// Whether any one failure stops the system.
    pub fn is_series(&self) -> bool {
        self.critical(|_| false).len() == self.parts.len()
    }

    /// The least total `cost` of a set of parts whose failure stops the system.
    pub fn cheapest_cut(&self, cost: impl Fn(usize) -> f64) -> f64 {
        self.modules.cheapest_cut(cost)
    }

    /// The survival signature of the system that is left when these parts have failed.
    pub fn signature(&self, failed: &[bool]) -> Result<Arc<Signature>, Problem> {
        self.signatures.get(self, failed)
    }
}
