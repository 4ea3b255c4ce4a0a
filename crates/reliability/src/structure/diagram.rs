//! A binary decision diagram as a flat array, which is quick to sweep.

/// The most nodes in the diagrams of one structure. The largest industrial fault tree that we know to
/// fit has about half as many.
pub const MAX_NODES: usize = 4_000_000;

/// Node 0 is false and node 1 is true.
pub const TERMINALS: usize = 2;

/// Asks about one level, and goes on to `high` if it is true and to `low` if not.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    level: u32,
    low: u32,
    high: u32,
}

impl Node {
    /// Stands in the places of the terminals, below every level.
    pub const TERMINAL: Self = Self::new(u32::MAX, 0, 0);

    pub const fn new(level: u32, low: u32, high: u32) -> Self {
        Self { level, low, high }
    }

    pub fn level(self) -> usize {
        self.level as usize
    }

    pub fn low(self) -> usize {
        self.low as usize
    }

    pub fn high(self) -> usize {
        self.high as usize
    }
}

/// A reduced, ordered diagram. After the terminals come the nodes of the lowest level, and so on up
/// to level 0.
#[derive(Debug)]
pub struct Diagram {
    pub nodes: Vec<Node>,
    pub root: usize,
}

impl Diagram {
    /// The nodes from `start` down to a terminal, where each level is as `is_true` says.
    pub fn path(
        &self,
        start: usize,
        is_true: impl Fn(usize) -> bool,
    ) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(start), move |&index| {
            let node = self.nodes[index];
            (index >= TERMINALS).then(|| {
                if is_true(node.level()) {
                    node.high()
                } else {
                    node.low()
                }
            })
        })
    }

    /// A value for every node, from those of the terminals and a rule for `(level, low, high)`.
    pub fn fold(
        &self,
        terminals: [f64; TERMINALS],
        rule: impl Fn(usize, f64, f64) -> f64,
    ) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.nodes.len());
        values.extend(terminals);
        for node in &self.nodes[TERMINALS..] {
            values.push(rule(node.level(), values[node.low()], values[node.high()]));
        }
        values
    }
}
