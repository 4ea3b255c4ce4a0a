//! Orders of a module's variables that keep its diagram small. Each is a rule of thumb, and each has
//! trees on which it is far worse than the others.

use super::module::Module;

/// The most visits to arguments in ordering one module. A larger one places several variables at a
/// time.
const MAX_WORK: usize = 200_000_000;

/// How much more a gate weighs once it is begun. Much less leaves many gates half done, and much more
/// puts off the variables that all of them share. Chosen on the Aralia trees.
const FOCUS: f64 = 1.5;

#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// By weight, but finishing the gates that are begun. A diagram must remember the state of each
    /// such gate, so its width grows exponentially with their number.
    Focus,
    /// By weight alone, which puts first what many gates share.
    Weight,
    /// Depth first, as the tree is drawn.
    Sharing,
}

impl Order {
    /// The most promising first.
    pub const ALL: [Self; 3] = [Self::Focus, Self::Weight, Self::Sharing];

    /// The numbers of the module's variables, from the top of the diagram.
    pub fn of(self, module: &Module) -> Vec<usize> {
        match (self, &module.gates[..]) {
            (_, []) => (0..module.variables.len()).collect(),
            // All orders of a lone gate's arguments are as good.
            (Self::Sharing, _) | (_, [_]) => by_sharing(module),
            (Self::Focus, _) => by_weight(module, FOCUS),
            (Self::Weight, _) => by_weight(module, 1.0),
        }
    }
}

/// Depth first, into the argument that the most gates share, and of those into the largest.
fn by_sharing(module: &Module) -> Vec<usize> {
    let variables = module.variables.len();
    let mut users = vec![0_usize; module.vertices()];
    let mut sizes = vec![1_u64; variables];
    for arguments in &module.gates {
        for &argument in arguments {
            users[argument] += 1;
        }
        let below = arguments.iter().map(|&argument| sizes[argument]);
        sizes.push(below.fold(0, u64::saturating_add));
    }
    let mut order = Vec::new();
    let mut is_seen = vec![false; module.vertices()];
    let mut stack = vec![module.vertices() - 1];
    while let Some(vertex) = stack.pop() {
        if std::mem::replace(&mut is_seen[vertex], true) {
            continue;
        }
        if vertex < variables {
            order.push(vertex);
        } else {
            let start = stack.len();
            stack.extend(module.gates[vertex - variables].iter().rev());
            stack[start..].sort_by_key(|&argument| (users[argument], sizes[argument]));
        }
    }
    order
}

/// A gate with variables below it that have no place yet.
struct OpenGate {
    vertex: usize,
    /// Those that are not done.
    arguments: Vec<usize>,
}

/// Dynamic weight assignment. The top has a weight of 1, and each gate shares its weight among its
/// arguments. The heaviest variable comes next, and is taken out, so that its neighbours gain weight
/// and follow it. A gate is *begun* when a variable below it has its place, and then passes on
/// `focus` times its weight.
fn by_weight(module: &Module, focus: f64) -> Vec<usize> {
    let mut unplaced: Vec<usize> = (0..module.variables.len()).collect();
    let mut gates: Vec<OpenGate> = (unplaced.len()..)
        .zip(module.gates.iter().cloned())
        .map(|(vertex, arguments)| OpenGate { vertex, arguments })
        .collect();
    let arguments: usize = module.gates.iter().map(Vec::len).sum();
    let batch = 1 + unplaced.len().saturating_mul(arguments) / MAX_WORK;
    let mut order = Vec::new();
    let mut is_begun = vec![false; module.vertices()];
    let mut is_done = vec![false; module.vertices()];
    let mut weights = vec![0.0_f64; module.vertices()];
    while !unplaced.is_empty() {
        weights.fill(0.0);
        weights[module.vertices() - 1] = 1.0;
        for gate in gates.iter().rev() {
            let gain = if is_begun[gate.vertex] { focus } else { 1.0 };
            let share = gain * weights[gate.vertex] / gate.arguments.len() as f64;
            for &argument in &gate.arguments {
                weights[argument] += share;
            }
        }
        let heavier = |a: &usize, b: &usize| weights[*a].total_cmp(&weights[*b]).then(b.cmp(a));
        let stay = unplaced.len().saturating_sub(batch);
        unplaced.select_nth_unstable_by(stay, heavier);
        unplaced[stay..].sort_unstable_by(heavier);
        for variable in unplaced.drain(stay..).rev() {
            is_begun[variable] = true;
            is_done[variable] = true;
            order.push(variable);
        }
        gates.retain_mut(|gate| {
            if !is_begun[gate.vertex] {
                is_begun[gate.vertex] = gate.arguments.iter().any(|&argument| is_begun[argument]);
            }
            gate.arguments.retain(|&argument| !is_done[argument]);
            is_done[gate.vertex] = gate.arguments.is_empty();
            !is_done[gate.vertex]
        });
    }
    order
}
