//! Gauss rules for weights on points: m nodes that give every polynomial below degree 2m the same
//! mean as all the points do.
//!
//! The nodes are the roots of the weights' orthogonal polynomial pₘ, whose recurrence comes from
//! Stieltjes's procedure: pₖ₊₁ = (x - aₖ)·pₖ - bₖ·pₖ₋₁, with aₖ = E[x·pₖ²] / E[pₖ²] and
//! bₖ = E[pₖ²] / E[pₖ₋₁²]. A rule's error for a smooth f is E[pₘ²]·f⁽²ᵐ⁾(ξ) / (2m)!.

use smallvec::SmallVec;

/// The most nodes of a rule. The procedure loses digits as the degree grows.
pub const MAX_NODES: usize = 8;

/// Newton's method ends at a step below this share of the points' deviation. The next would be
/// about its square.
const ROOT_TOLERANCE: f64 = 1e-7;
const MAX_STEPS: usize = 100;

/// The search for a root starts this share of the deviation below the last one.
const BELOW_ROOT: f64 = 1e-3;

/// A rule whose weights are further than this from a sum of 1 has lost its digits.
const WEIGHT_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub place: f64,
    /// Its share of the whole weight.
    pub share: f64,
}

pub type Rule = SmallVec<[Node; MAX_NODES]>;

/// The orthogonal polynomials of some weights, up to a degree that can be raised.
pub struct OrthogonalPolynomials<'a> {
    /// Rising.
    points: &'a [f64],
    weights: &'a [f64],
    total_weight: f64,
    degree: usize,
    /// The polynomials of this degree and the one before, at each point.
    values: Vec<[f64; 2]>,
    /// aₖ and E[pₖ²].
    centres: [f64; MAX_NODES + 1],
    norms: [f64; MAX_NODES + 1],
    /// bₖ.
    ratios: [f64; MAX_NODES + 1],
}

impl<'a> OrthogonalPolynomials<'a> {
    pub fn new(points: &'a [f64], weights: &'a [f64]) -> Self {
        let total_weight: f64 = weights.iter().sum();
        let moment: f64 = points.iter().zip(weights).map(|(x, w)| x * w).sum();
        Self {
            points,
            weights,
            total_weight,
            degree: 0,
            values: vec![[1.0, 0.0]; points.len()],
            centres: [moment / total_weight; MAX_NODES + 1],
            norms: [1.0; MAX_NODES + 1],
            ratios: [0.0; MAX_NODES + 1],
        }
    }

    pub fn total_weight(&self) -> f64 {
        self.total_weight
    }

    /// Raises the degree m by one, up to [`MAX_NODES`], and returns E[pₘ²].
    pub fn raise(&mut self) -> f64 {
        let centre = self.centres[self.degree];
        let ratio = self.ratios[self.degree];
        let mut norm = 0.0;
        let mut moment = 0.0;
        for ((x, weight), values) in self.points.iter().zip(self.weights).zip(&mut self.values) {
            let next = (x - centre) * values[0] - ratio * values[1];
            *values = [next, values[0]];
            norm += weight * next * next;
            moment += weight * next * next * x;
        }
        self.degree += 1;
        self.centres[self.degree] = moment / norm;
        self.norms[self.degree] = norm / self.total_weight;
        self.ratios[self.degree] = self.norms[self.degree] / self.norms[self.degree - 1];
        self.norms[self.degree]
    }

    /// The rule with as many nodes as the degree, falling. `None` if rounding has spoilt it.
    pub fn rule(&self) -> Option<Rule> {
        let deviation = self.norms[1].sqrt();
        let mut rule = Rule::new();
        let mut start = *self.points.last()?;
        for _ in 0..self.degree {
            let place = self.root_below(start, &rule, ROOT_TOLERANCE * deviation)?;
            let share = self.share_at(place);
            rule.push(Node { place, share });
            start = place - BELOW_ROOT * deviation;
        }
        let total: f64 = rule.iter().map(|node| node.share).sum();
        ((total - 1.0).abs() < WEIGHT_TOLERANCE).then_some(rule)
    }

    /// Newton's method, with the `found` roots divided out. All roots are real, so from above it
    /// falls to the highest.
    fn root_below(&self, mut x: f64, found: &[Node], tolerance: f64) -> Option<f64> {
        for _ in 0..MAX_STEPS {
            let mut values = [1.0, 0.0];
            let mut slopes = [0.0, 0.0];
            for (centre, ratio) in self.centres.iter().zip(&self.ratios).take(self.degree) {
                let offset = x - centre;
                slopes = [
                    values[0] + offset * slopes[0] - ratio * slopes[1],
                    slopes[0],
                ];
                values = [offset * values[0] - ratio * values[1], values[0]];
            }
            let poles: f64 = found.iter().map(|node| (x - node.place).recip()).sum();
            let step = values[0] / (slopes[0] - values[0] * poles);
            x -= step;
            if step.abs() < tolerance {
                return Some(x);
            }
        }
        None
    }

    /// Christoffel's number: 1 / Σ pₖ(x)² / E[pₖ²].
    fn share_at(&self, x: f64) -> f64 {
        let mut values = [1.0, 0.0];
        let mut sum = 0.0;
        for k in 0..self.degree {
            sum += values[0] * values[0] / self.norms[k];
            let next = (x - self.centres[k]) * values[0] - self.ratios[k] * values[1];
            values = [next, values[0]];
        }
        sum.recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_keeps_the_moments_below_twice_its_nodes() {
        let points: Vec<f64> = (1..=60).map(|i| (f64::from(i) / 20.0).ln()).collect();
        let weights: Vec<f64> = points.iter().map(|x| (-2.0 * x * x).exp()).collect();
        let mut polynomials = OrthogonalPolynomials::new(&points, &weights);
        for nodes in (1..).take(MAX_NODES) {
            polynomials.raise();
            let rule = polynomials.rule().unwrap();
            for power in 0..2 * nodes {
                let terms = points.iter().zip(&weights).map(|(x, w)| w * x.powi(power));
                let expected = terms.sum::<f64>() / polynomials.total_weight();
                let terms = rule.iter().map(|node| node.share * node.place.powi(power));
                let error = terms.sum::<f64>() - expected;
                assert!(
                    error.abs() < 1e-9 * (1.0 + expected.abs()),
                    "{nodes} {power}"
                );
            }
        }
    }
}
