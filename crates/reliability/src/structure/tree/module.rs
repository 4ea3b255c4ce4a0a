//! The part of a fault tree that one diagram is built for: a gate, down to the events and to the
//! modules below it.

use fnv::FnvHashMap;

use crate::structure::builder::Leaf;
use crate::structure::{Formula, Gate};

/// What a level of a diagram asks about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    /// Whether this event has occurred.
    Event(usize),
    /// Whether this gate is true.
    Module(usize),
}

/// A graph whose vertices are numbered: first the variables, and then the gates. An event and its
/// negation are one variable.
pub struct Module<'a> {
    pub formula: &'a Formula,
    pub top: usize,
    pub variables: Vec<Variable>,
    /// The vertices that each gate has as arguments. They come before it, so the last is the top.
    pub gates: Vec<Vec<usize>>,
    /// With the variables' numbers as their levels.
    leaves: Vec<Leaf>,
}

impl<'a> Module<'a> {
    pub fn new(formula: &'a Formula, top: usize, is_module: impl Fn(usize) -> bool) -> Self {
        let mut reached = formula.walk(top, &is_module);
        reached.sort_unstable();
        let mut variables = Vec::new();
        let mut numbers = FnvHashMap::default();
        let mut leaves = Vec::new();
        let mut inner = Vec::new();
        for gate in reached {
            let (variable, is_negated) = match formula.gates[gate] {
                Gate::Input(input) => (Variable::Event(input / 2), input % 2 == 1),
                _ if gate != top && is_module(gate) => (Variable::Module(gate), false),
                _ => {
                    inner.push(gate);
                    continue;
                }
            };
            let level = *numbers.entry(variable).or_insert_with(|| {
                variables.push(variable);
                variables.len() - 1
            });
            leaves.push(Leaf {
                gate,
                level,
                is_negated,
            });
        }
        let vertices: FnvHashMap<usize, usize> = leaves
            .iter()
            .map(|leaf| (leaf.gate, leaf.level))
            .chain(inner.iter().copied().zip(variables.len()..))
            .collect();
        let gates = inner
            .iter()
            .map(|&gate| formula.gates[gate].arguments())
            .map(|arguments| arguments.iter().map(|gate| vertices[gate]).collect())
            .collect();
        Self {
            formula,
            top,
            variables,
            gates,
            leaves,
        }
    }

    pub fn vertices(&self) -> usize {
        self.variables.len() + self.gates.len()
    }

    /// The leaves of a diagram that has the variables in this order, from the top.
    pub fn leaves(&self, order: &[usize]) -> Vec<Leaf> {
        let mut levels = vec![0; order.len()];
        for (level, &variable) in order.iter().enumerate() {
            levels[variable] = level;
        }
        let placed = self.leaves.iter().map(|leaf| Leaf {
            level: levels[leaf.level],
            ..*leaf
        });
        placed.collect()
    }
}
