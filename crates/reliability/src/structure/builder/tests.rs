use super::*;

/// True if both inputs of any pair are. Input i is at level i.
fn any_pair(inputs: usize, pairs: impl Iterator<Item = [usize; 2]>) -> (Formula, Vec<Leaf>) {
    let mut formula = Formula::default();
    let leaves: Vec<Leaf> = (0..inputs)
        .map(|level| Leaf {
            gate: formula.input(level),
            level,
            is_negated: false,
        })
        .collect();
    let terms = pairs
        .map(|pair| formula.all(pair.map(|input| leaves[input].gate).into()))
        .collect();
    let root = formula.any(terms);
    (formula.finish(root), leaves)
}

/// Closed form: with all first halves above all second halves, n pairs take 2ⁿ⁺¹ nodes, terminals
/// included.
#[test]
fn an_overflow_comes_at_the_same_step_and_spoils_nothing() {
    let mut builder = Builder::default();
    let mut attempt = |pairs: usize| {
        let (formula, leaves) = any_pair(2 * pairs, (0..pairs).map(|i| [i, pairs + i]));
        builder.attempt(&formula, formula.root, &leaves, Budget::SMALL)
    };
    let first = attempt(20).unwrap_err().progress;
    assert!(first > 0.0 && first < 1.0);
    assert_eq!(attempt(10).unwrap().nodes.len(), 1 << 11);
    assert_eq!(attempt(20).unwrap_err().progress.to_bits(), first.to_bits());
}

/// Closed form: "the first, and any other" has a node for each input. Joined term by term, it leaves
/// n² / 2 nodes behind.
#[test]
fn collecting_makes_room_for_a_small_diagram_with_much_garbage() {
    let inputs = 1100;
    let (formula, leaves) = any_pair(inputs, (1..inputs).map(|other| [0, other]));
    let attempt = move |budget| Builder::default().attempt(&formula, formula.root, &leaves, budget);
    // Joining recurses once for each level.
    let worker = std::thread::Builder::new().stack_size(64 << 20);
    let worker = worker.spawn(move || {
        assert!(attempt(Budget::without_collecting(Budget::MEDIUM.nodes)).is_err());
        attempt(Budget::MEDIUM).unwrap()
    });
    let diagram = worker.unwrap().join().unwrap();
    assert_eq!(diagram.nodes.len(), inputs + TERMINALS);
}

#[test]
fn many_diagrams_in_turn_do_not_fill_a_workspace() {
    let mut builder = Builder::default();
    for shift in 0..40 {
        let pairs = (0..11).map(|i| [shift + i, shift + 11 + i]);
        let (formula, leaves) = any_pair(64, pairs);
        let diagram = builder.attempt(&formula, formula.root, &leaves, Budget::SMALL);
        assert_eq!(diagram.unwrap().nodes.len(), 1 << 12);
    }
}
