//! Builds binary decision diagrams with OxiDD, each within a budget of nodes.
//!
//! Whether a diagram fits must not depend on the timing of threads. OxiDD collects garbage in the
//! background once a workspace is 95% full, so an attempt counts as failed a little before that, and
//! garbage is collected here instead, between steps.

#[cfg(test)]
mod tests;

use fnv::FnvHashMap;
use oxidd::bdd::{BDDFunction, BDDManagerRef};
use oxidd::util::{AllocResult, OutOfMemory, Ref};
use oxidd::{BooleanFunction, Edge, Function, HasLevel, InnerNode, Manager, ManagerRef};

use super::diagram::{Diagram, MAX_NODES, Node, TERMINALS};
use super::{Formula, Gate};
use crate::text::problem::Problem;

/// The room for one attempt.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// For the diagram and for all that is made on the way to it.
    pub nodes: usize,
    /// Whether garbage is collected to go on. Without that, the budget also bounds the time.
    pub collects: bool,
}

impl Budget {
    /// Most structures fit this, which costs next to no memory.
    pub const SMALL: Self = Self::without_collecting(1 << 16);
    const MEDIUM: Self = Self::collecting(1 << 19);
    /// For a diagram of up to [`MAX_NODES`].
    pub const FULL: Self = Self::collecting(1 << 23);

    pub const fn without_collecting(nodes: usize) -> Self {
        Self {
            nodes,
            collects: false,
        }
    }

    const fn collecting(nodes: usize) -> Self {
        Self {
            nodes,
            collects: true,
        }
    }

    /// How many results of operations are remembered. With too few, the same ones are worked out
    /// again and again, which costs time and no nodes. Too many are slow to set up.
    fn cache_entries(self) -> usize {
        if self.nodes <= Self::SMALL.nodes {
            1 << 12
        } else if self.nodes <= Self::MEDIUM.nodes {
            1 << 17
        } else {
            1 << 21
        }
    }

    /// Below the 95% at which OxiDD starts to collect, for any workspace of over 10,000 nodes.
    fn limit(self) -> usize {
        self.nodes - self.nodes / 16
    }
}

const _: () = assert!(Budget::FULL.nodes >= 2 * MAX_NODES);

/// A gate that a diagram asks about, and does not look into.
#[derive(Clone, Copy, Debug)]
pub struct Leaf {
    pub gate: usize,
    pub level: usize,
    /// Whether the gate is true when its level is false.
    pub is_negated: bool,
}

/// An attempt ran out of its budget.
#[derive(Clone, Copy, Debug)]
pub struct Overflow {
    /// The share of its steps that it took. Their number does not depend on the order of the leaves.
    pub progress: f64,
}

pub fn too_large() -> Problem {
    Problem::new(
        format!("the structure's decision diagram needs more than {MAX_NODES} nodes"),
        "split it into several models, or list the parts that work together next to each other",
    )
}

/// Builds diagrams. It keeps its workspaces from one to the next, since each starts threads.
#[derive(Default)]
pub struct Builder {
    /// By their room for nodes.
    workspaces: FnvHashMap<usize, BDDManagerRef>,
}

impl Builder {
    /// The diagram of the gate `top`, with the gates `leaves` as its levels. Refuses one of more
    /// than `room` nodes.
    pub fn build(
        &mut self,
        formula: &Formula,
        top: usize,
        leaves: &[usize],
        room: usize,
    ) -> Result<Diagram, Problem> {
        let leaves = leaves.iter().enumerate().map(|(level, &gate)| Leaf {
            gate,
            level,
            is_negated: false,
        });
        self.build_with(formula, top, &leaves.collect::<Vec<_>>(), room)
    }

    /// Likewise, where a gate and its negation may share a level.
    pub fn build_with(
        &mut self,
        formula: &Formula,
        top: usize,
        leaves: &[Leaf],
        room: usize,
    ) -> Result<Diagram, Problem> {
        // Running out means starting again, so the second try has all the room that may be needed.
        let enough = if 2 * room <= Budget::MEDIUM.nodes {
            Budget::MEDIUM
        } else {
            Budget::FULL
        };
        self.attempt(formula, top, leaves, Budget::SMALL)
            .or_else(|_| self.attempt(formula, top, leaves, enough))
            .ok()
            .filter(|diagram| diagram.nodes.len() <= room + TERMINALS)
            .ok_or_else(too_large)
    }

    /// One try at the diagram of the gate `top`.
    pub fn attempt(
        &mut self,
        formula: &Formula,
        top: usize,
        leaves: &[Leaf],
        budget: Budget,
    ) -> Result<Diagram, Overflow> {
        let workspace = self
            .workspaces
            .remove(&budget.nodes)
            .unwrap_or_else(|| oxidd::bdd::new_manager(budget.nodes, budget.cache_entries(), 1));
        let mut meter = Meter::start(&workspace, budget);
        let function = combine(&workspace, formula, top, leaves, &mut meter);
        // A workspace that ran full is dropped, since OxiDD may still be collecting in it.
        let function = function.map_err(|_| Overflow {
            progress: meter.steps as f64 / meter.steps_in_all.max(1) as f64,
        })?;
        self.workspaces.insert(budget.nodes, workspace);
        Ok(flatten(&function))
    }
}

/// Holds an attempt to its budget.
struct Meter {
    budget: Budget,
    steps: usize,
    steps_in_all: usize,
    /// The workspace's count of collections. If it changes by itself, the workspace ran full.
    collections: u64,
    /// The number of nodes at which to collect next.
    collect_at: usize,
}

impl Meter {
    fn start(workspace: &BDDManagerRef, budget: Budget) -> Self {
        workspace.with_manager_shared(|manager| {
            // What earlier diagrams left behind may take an eighth of the room.
            if manager.approx_num_inner_nodes() > budget.nodes / 8 {
                manager.gc();
            }
            Self {
                budget,
                steps: 0,
                steps_in_all: 0,
                collections: manager.gc_count(),
                collect_at: budget.nodes / 2,
            }
        })
    }

    fn step(&mut self, manager: &impl Manager) -> AllocResult<()> {
        self.check(manager)?;
        self.steps += 1;
        Ok(())
    }

    /// To be called whenever nodes have been made.
    fn check(&mut self, manager: &impl Manager) -> AllocResult<()> {
        let room = self.budget.nodes;
        // Read in this order, one of the two shows a collection that OxiDD has been told to start.
        let nodes = manager.approx_num_inner_nodes();
        if nodes >= self.budget.limit() || manager.gc_count() != self.collections {
            return Err(OutOfMemory);
        }
        if self.budget.collects && nodes >= self.collect_at {
            manager.gc();
            self.collections = manager.gc_count();
            // Half way to full, but not so soon that collecting takes all the time.
            let live = manager.approx_num_inner_nodes();
            self.collect_at = live + (room.saturating_sub(live) / 2).max(room / 8);
        }
        Ok(())
    }
}

fn combine(
    workspace: &BDDManagerRef,
    formula: &Formula,
    top: usize,
    leaves: &[Leaf],
    meter: &mut Meter,
) -> AllocResult<BDDFunction> {
    let levels = u32::try_from(leaves.len()).map_err(|_| OutOfMemory)?;
    workspace.with_manager_exclusive(|manager| {
        manager.add_vars(levels.saturating_sub(manager.num_vars()));
    });
    workspace.with_manager_shared(|manager| {
        let mut built: FnvHashMap<usize, BDDFunction> = FnvHashMap::default();
        for leaf in leaves {
            let level = u32::try_from(leaf.level).map_err(|_| OutOfMemory)?;
            let literal = if leaf.is_negated {
                BDDFunction::not_var(manager, level)
            } else {
                BDDFunction::var(manager, level)
            };
            built.insert(leaf.gate, literal?);
            meter.check(manager)?;
        }
        let mut gates = formula.walk(top, |gate| built.contains_key(&gate));
        gates.retain(|gate| !built.contains_key(gate));
        gates.sort_unstable();
        meter.steps_in_all = gates.iter().map(|&gate| steps(&formula.gates[gate])).sum();
        for gate in gates {
            let never = BDDFunction::f(manager);
            let always = BDDFunction::t(manager);
            let function = match &formula.gates[gate] {
                Gate::Constant(true) => always,
                Gate::Constant(false) | Gate::Input(_) => never,
                Gate::AtLeast(needed, arguments) => {
                    let mut arguments: Vec<&BDDFunction> =
                        arguments.iter().map(|argument| &built[argument]).collect();
                    // From the lowest up, each step puts a little on top, and does not walk through
                    // all that is there.
                    arguments.sort_by_cached_key(|function| std::cmp::Reverse(top_level(function)));
                    at_least(*needed, &arguments, never, always, || meter.step(manager))?
                }
            };
            built.insert(gate, function);
        }
        built.remove(&top).ok_or(OutOfMemory)
    })
}

fn top_level(function: &BDDFunction) -> u32 {
    function.with_manager_shared(|manager, edge| manager.get_node(edge).level())
}

/// The operations that [`at_least`] takes for a gate.
fn steps(gate: &Gate) -> usize {
    match gate {
        Gate::AtLeast(needed, arguments) => needed * (arguments.len() + 1 - needed),
        Gate::Constant(_) | Gate::Input(_) => 0,
    }
}

/// `reached[k]` is "at least k of the arguments so far". Only the counts that can still lead to
/// `needed` are kept up.
fn at_least(
    needed: usize,
    arguments: &[&BDDFunction],
    never: BDDFunction,
    always: BDDFunction,
    mut after_step: impl FnMut() -> AllocResult<()>,
) -> AllocResult<BDDFunction> {
    let mut reached = vec![never; needed + 1];
    reached[0] = always;
    for (taken, argument) in (1..).zip(arguments) {
        let fewest = needed.saturating_sub(arguments.len() - taken).max(1);
        for count in (fewest..=needed.min(taken)).rev() {
            reached[count] = argument.ite(&reached[count - 1], &reached[count])?;
            after_step()?;
        }
    }
    Ok(reached.swap_remove(needed))
}

fn id(edge: Ref<impl Edge>) -> u32 {
    u32::try_from(edge.node_id()).unwrap_or(u32::MAX)
}

/// A node as OxiDD has it, with its own id and those of its children.
struct Stored {
    id: u32,
    level: u32,
    low: u32,
    high: u32,
}

fn flatten(function: &BDDFunction) -> Diagram {
    function.with_manager_shared(|manager, root| {
        // OxiDD's ids are places in its store, so a list serves as the map from them to ours.
        let mut index = vec![0_u32; TERMINALS];
        let mut found = Vec::new();
        let mut stack = vec![(id(root), manager.get_node(root))];
        while let Some((own, node)) = stack.pop() {
            index.resize(index.len().max(own as usize + 1), 0);
            match node {
                oxidd::Node::Inner(node) if std::mem::replace(&mut index[own as usize], 1) == 0 => {
                    let high = node.child(0);
                    let low = node.child(1);
                    found.push(Stored {
                        id: own,
                        level: node.level(),
                        low: id(low),
                        high: id(high),
                    });
                    stack.extend([
                        (id(low), manager.get_node(low)),
                        (id(high), manager.get_node(high)),
                    ]);
                }
                oxidd::Node::Inner(_) => (),
                oxidd::Node::Terminal(_) => {
                    index[own as usize] =
                        (own == id(BDDFunction::t(manager).as_edge(manager))).into()
                }
            }
        }
        found.sort_by_key(|node| std::cmp::Reverse(node.level));
        for (node, place) in found.iter().zip(2..) {
            index[node.id as usize] = place;
        }
        let place = |own: u32| index[own as usize];
        let mut nodes = vec![Node::TERMINAL; TERMINALS];
        nodes.extend(
            found
                .iter()
                .map(|node| Node::new(node.level, place(node.low), place(node.high))),
        );
        Diagram {
            nodes,
            root: place(id(root)) as usize,
        }
    })
}
