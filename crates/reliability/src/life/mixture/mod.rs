//! A few Weibull shapes that give the same forecasts as a posterior's many.
//!
//! Under shape β, a part's mean cumulative hazard at age t is e^z, with z = β·ln t + c(β). Every
//! chance in a forecast is a smooth step in z, and c is smooth, so the sum over a fine grid can be
//! taken by a Gauss rule in ln β. Its nodes lie between the grid's shapes, where c is interpolated.
//!
//! A run of shapes gets the fewest nodes that pass three tests, and is halved if none do. In the end
//! a shape stands for itself.
//! 1. The rule's error in a chance. In ln β, z has the slope z - (c - β·c′), which is bounded over
//!    the z at which the parts fail.
//! 2. The error of the interpolation.
//! 3. The error in the mean life, which a few unlikely low shapes can carry.

#[cfg(test)]
mod tests;

use std::ops::Range;

use smallvec::SmallVec;

use super::{CumulativeHazard, PartType, Posterior};
use crate::math::gauss::{MAX_NODES, OrthogonalPolynomials, Rule};
use crate::math::{Lanes, in_batches, vectorised};

/// Fewer shapes than this are not worth merging.
const MIN_SHAPES: usize = 7;

/// Two nodes would miss a very small risk by a large share of it.
const MIN_NODES: usize = 3;

/// The error allowed for one run of shapes, in a chance and as a share of the mean life.
const CHANCE_TOLERANCE: f64 = 2e-6;
const MEAN_TOLERANCE: f64 = 1e-5;

/// An unlikely run is held to the error of one with this weight, since it can carry a small risk.
const LEAST_WEIGHT: f64 = 1e-2;

/// One part's chance to last, exp(-e^z), has Taylor coefficients that fall about as the powers of
/// this, and most of its step lies so far to each side of z = 0.
const STEP_RADIUS: f64 = 2.0;
const STEP_REACH: f64 = 2.0;

/// c is interpolated through so many shapes.
const STENCIL: usize = 8;

/// One shape of a mixture, and what is believed about θ under it.
#[derive(Clone, Debug)]
pub struct WeightedShape {
    pub curve: CumulativeHazard,
    pub weight: f64,
    /// As in [`super::ShapeHypothesis`].
    pub rate: f64,
}

pub type Mixture = SmallVec<[WeightedShape; 1]>;

/// The shapes that stand for `posterior`, in forecasts of so many `parts` up to the age `oldest`.
pub fn of(kind: &PartType, posterior: &Posterior, parts: usize, oldest: f64) -> Mixture {
    let mut mixture = Mixture::new();
    let all = 0..posterior.hypotheses.len();
    if all.len() >= MIN_SHAPES && kind.candidates[0].curve.is_weibull() {
        Grid::new(kind, posterior, parts.max(1) as f64, oldest).merge(all, &mut mixture);
    } else {
        mixture.extend(all.map(|index| unmerged(kind, posterior, index)));
    }
    mixture
}

fn unmerged(kind: &PartType, posterior: &Posterior, index: usize) -> WeightedShape {
    let hypothesis = &posterior.hypotheses[index];
    WeightedShape {
        curve: kind.candidates[hypothesis.candidate].curve.clone(),
        weight: hypothesis.weight,
        rate: hypothesis.rate,
    }
}

/// A posterior's shapes, rising.
struct Grid<'a> {
    kind: &'a PartType,
    posterior: &'a Posterior,
    shapes: Vec<f64>,
    ln_shapes: Vec<f64>,
    weights: Vec<f64>,
    /// c.
    offsets: Vec<f64>,
    /// From each shape to the next: how fast a chance can change with ln β.
    steepness: Vec<f64>,
    mean_life: MeanLife,
    /// Each shape's part of the mean life, and their sum.
    life_shares: Vec<f64>,
    whole_life: f64,
}

impl<'a> Grid<'a> {
    fn new(kind: &'a PartType, posterior: &'a Posterior, parts: f64, oldest: f64) -> Self {
        let hypotheses = &posterior.hypotheses[..];
        let count = hypotheses.len();
        let curves = || {
            hypotheses
                .iter()
                .map(|h| &kind.candidates[h.candidate].curve)
        };
        let shapes: Vec<f64> = curves().map(CumulativeHazard::shape).collect();
        let scales: Vec<f64> = curves().map(CumulativeHazard::scale).collect();
        let thetas: Vec<f64> = hypotheses.iter().map(|h| posterior.mean_theta(h)).collect();
        let weights: Vec<f64> = hypotheses.iter().map(|h| h.weight).collect();
        let mean_life = MeanLife::new(posterior.strength + 1.0, shapes[0], parts);
        let mut ln_shapes = vec![0.0; count];
        let mut offsets = vec![0.0; count];
        let mut life_shares = vec![0.0; count];
        vectorised!(for batch in in_batches(count) {
            let shape = Lanes::load(&shapes[batch.clone()]);
            let ln_scale = Lanes::load(&scales[batch.clone()]).ln();
            let offset = Lanes::load(&thetas[batch.clone()]).ln() - shape * ln_scale;
            let life = mean_life.under(shape, offset) * Lanes::load(&weights[batch.clone()]);
            shape.ln().store(&mut ln_shapes[batch.clone()]);
            offset.store(&mut offsets[batch.clone()]);
            life.store(&mut life_shares[batch]);
        });
        Self {
            kind,
            posterior,
            steepness: steepness(kind, &shapes, &offsets, parts, oldest),
            shapes,
            ln_shapes,
            weights,
            offsets,
            mean_life,
            whole_life: life_shares.iter().sum(),
            life_shares,
        }
    }

    /// Appends the shapes that stand for those of `run`.
    fn merge(&self, run: Range<usize>, mixture: &mut Mixture) {
        if run.len() <= MIN_NODES {
            return mixture.extend(run.map(|index| unmerged(self.kind, self.posterior, index)));
        }
        let points = &self.ln_shapes[run.clone()];
        let mut polynomials = OrthogonalPolynomials::new(points, &self.weights[run.clone()]);
        let weight = polynomials.total_weight();
        let slopes = self.steepness[run.start..run.end - 1].iter();
        let steepest = slopes.copied().fold(0.0, f64::max);
        let mut error_per_norm = weight.max(LEAST_WEIGHT);
        for nodes in 1..=MAX_NODES.min(3 * run.len() / 4) {
            error_per_norm *= steepest * steepest;
            if polynomials.raise() * error_per_norm < CHANCE_TOLERANCE
                && nodes >= MIN_NODES
                && let Some(rule) = polynomials.rule()
                && self.try_rule(run.clone(), &rule, weight, mixture)
            {
                return;
            }
        }
        let middle = points[0].midpoint(points[points.len() - 1]);
        let below = points.partition_point(|point| *point < middle);
        let cut = run.start + below.clamp(1, run.len() - 1);
        self.merge(run.start..cut, mixture);
        self.merge(cut..run.end, mixture);
    }

    /// Appends the rule's shapes, if they can be interpolated and keep the mean life.
    fn try_rule(&self, run: Range<usize>, rule: &Rule, weight: f64, mixture: &mut Mixture) -> bool {
        let mut shapes = Lanes::ONE;
        let mut offsets = Lanes::ZERO;
        let mut weights = Lanes::ZERO;
        let mut chance_error = 0.0;
        for (lane, node) in rule.iter().enumerate() {
            shapes.0[lane] = node.place.exp();
            weights.0[lane] = node.share * weight;
            let (offset, error) = self.offset_at(shapes[lane]);
            offsets.0[lane] = offset;
            chance_error += node.share * weight.max(LEAST_WEIGHT) * error;
        }
        let life = vectorised!((self.mean_life.under(shapes, offsets) * weights).sum());
        let life_error = (life - self.life_shares[run].iter().sum::<f64>()).abs();
        let passes =
            chance_error < CHANCE_TOLERANCE && life_error / self.whole_life < MEAN_TOLERANCE;
        if passes {
            for lane in (0..rule.len()).rev() {
                mixture.push(self.weighted(shapes[lane], offsets[lane], weights[lane]));
            }
        }
        passes
    }

    /// The first of the grid's shapes from `shape` up, or else the last.
    fn place_of(&self, shape: f64) -> usize {
        let above = self.shapes.partition_point(|other| *other < shape);
        above.min(self.shapes.len() - 1)
    }

    /// c by Newton's divided differences, and their last term as its error.
    fn offset_at(&self, shape: f64) -> (f64, f64) {
        let count = STENCIL.min(self.shapes.len());
        let first = (self.place_of(shape).saturating_sub(count / 2)).min(self.shapes.len() - count);
        let shapes = &self.shapes[first..first + count];
        let mut differences = [0.0; STENCIL];
        differences[..count].copy_from_slice(&self.offsets[first..first + count]);
        let mut offset = differences[0];
        let mut product = 1.0;
        let mut term = 0.0;
        for order in 1..count {
            for index in 0..count - order {
                let width = shapes[index + order] - shapes[index];
                differences[index] = (differences[index + 1] - differences[index]) / width;
            }
            product *= shape - shapes[order - 1];
            term = product * differences[0];
            offset += term;
        }
        (offset, term.abs())
    }

    /// Only θ / scale^β matters. With a neighbour's θ, the scale stays near the neighbour's too.
    fn weighted(&self, shape: f64, offset: f64, weight: f64) -> WeightedShape {
        let neighbour = &self.posterior.hypotheses[self.place_of(shape)];
        let scale = ((self.posterior.mean_theta(neighbour).ln() - offset) / shape).exp();
        WeightedShape {
            curve: CumulativeHazard::Weibull { shape, scale },
            weight,
            rate: neighbour.rate,
        }
    }
}

/// Between each two shapes: the greatest slope of z in ln β, over the radius of a step in z.
fn steepness(
    kind: &PartType,
    shapes: &[f64],
    offsets: &[f64],
    parts: f64,
    oldest: f64,
) -> Vec<f64> {
    let multipliers = kind.wear.iter().flat_map(|wear| &wear.multipliers);
    let fastest = multipliers.copied().fold(1.0, f64::max);
    let most_worn = -fastest.ln();
    let first_failure = most_worn - parts.ln() - STEP_REACH;
    // "Half of n parts last" is a step that is about √n / 2 times as sharp.
    let sharpness = ((parts + 3.0) / 4.0).sqrt();
    let ln_oldest = oldest.ln();
    let between = |(shapes, offsets): (&[f64], &[f64])| {
        let slope = (offsets[1] - offsets[0]) / (shapes[1] - shapes[0]);
        let pivot = offsets[0] - shapes[0] * slope;
        let most_aged = (shapes[1] * ln_oldest + offsets[1]).max(0.0);
        let to_middle = (most_aged - pivot).max(pivot - most_worn);
        (sharpness * (to_middle + STEP_REACH)).max(pivot - first_failure) / STEP_RADIUS
    };
    let pairs = shapes.windows(2).zip(offsets.windows(2));
    pairs.map(between).collect()
}

/// Roughly the mean time to the first failure among some new parts. It only has to vary with the
/// shape as the true one does.
#[derive(Clone, Copy)]
struct MeanLife {
    /// The shape of θ's gamma distribution.
    alpha: f64,
    ln_parts: f64,
}

impl MeanLife {
    /// Beyond this α, θ is as good as known.
    const KNOWN: f64 = 1e6;

    /// Where the mean is infinite, a part of another type can still end the system's life. So α is
    /// then taken to be just enough.
    fn new(alpha: f64, least_shape: f64, parts: f64) -> Self {
        let pole = least_shape.recip();
        let alpha = if alpha > pole { alpha } else { pole + 1.0 };
        Self {
            alpha: alpha.min(Self::KNOWN),
            ln_parts: parts.ln(),
        }
    }

    /// With k = 1/β, it is (α·e^-c / parts)^k · Γ(1 + k)·Γ(α - k) / Γ(α). This is Stirling's form of
    /// that, with the pole at k = α kept.
    #[inline(always)]
    fn under(self, shape: Lanes, offset: Lanes) -> Lanes {
        let k = Lanes::ONE / shape;
        let spread = (k + 0.5) * (k + 1.0).ln();
        let doubt = (-k + (self.alpha - 1.0)) * (-k * self.alpha.recip() + 1.0).ln();
        (spread + doubt - k * (offset + self.ln_parts)).exp()
    }
}
