//! A life distribution, as its cumulative hazard H: a part survives to age t with probability
//! exp(-θ·H(t)).
//!
//! θ is 1 for a known life. H is in units of the prior's scale, so that ages of 1e9 and shapes of
//! 10 stay in range.

use statrs::function::gamma::{gamma, gamma_lr, gamma_ur, ln_gamma};

use crate::math::{Lanes, in_batches, root, vectorised};

/// Ages are kept above this share of the scale, where the hazard of a shape below 1 is still a
/// finite number.
const YOUNGEST: f64 = 1e-100;

/// ln H is kept below this, so that sums and products of hazards stay finite.
const LN_CEILING: f64 = 230.0;

/// Above this H, a difference of two values of H would lose the digits that matter.
const CANCELLING: f64 = 1e3;

/// A table is followed down to this chance of survival. From there its hazard is constant.
const LAST_SURVIVAL: f64 = 1e-9;

/// The cumulative hazard of one life.
#[derive(Clone, Debug)]
pub enum CumulativeHazard {
    /// H(t) = (t / scale)^shape.
    Weibull {
        shape: f64,
        scale: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
    },
    /// Rising ages with the chance to survive to each, from (0, 1), and linear in between.
    Table(Vec<(f64, f64)>),
}

/// What a part faces between its present age and each of a batch of times ahead.
#[derive(Clone, Copy, Debug)]
pub struct Rise {
    /// The rise in H.
    pub cumulative: Lanes,
    /// H′ at the end.
    pub hazard: Lanes,
}

impl CumulativeHazard {
    /// The power of age with which H starts. It is 1 for a table.
    pub fn shape(&self) -> f64 {
        match *self {
            Self::Weibull { shape, .. } | Self::Gamma { shape, .. } => shape,
            Self::Table(_) => 1.0,
        }
    }

    #[inline]
    pub fn scale(&self) -> f64 {
        match *self {
            Self::Weibull { scale, .. } | Self::Gamma { scale, .. } => scale,
            Self::Table(_) => self.mean_life(1.0),
        }
    }

    pub fn is_weibull(&self) -> bool {
        matches!(self, Self::Weibull { .. })
    }

    pub fn hazard_may_fall(&self) -> bool {
        self.shape() < 1.0 || matches!(self, Self::Table(_))
    }

    /// The mean life when θ is `theta`, which only a Weibull life learns.
    pub fn mean_life(&self, theta: f64) -> f64 {
        match self {
            Self::Weibull { shape, scale } => {
                scale * theta.powf(-1.0 / shape) * gamma(1.0 + 1.0 / shape)
            }
            Self::Gamma { shape, scale } => shape * scale,
            Self::Table(points) => {
                let within: f64 = points
                    .windows(2)
                    .map(|ends| (ends[1].0 - ends[0].0) * (ends[0].1 + ends[1].1) / 2.0)
                    .sum();
                within
                    + points
                        .last()
                        .map_or(0.0, |&(age, survival)| survival / self.at(age).1)
            }
        }
    }

    /// H and H′.
    fn at(&self, age: f64) -> (f64, f64) {
        match self {
            Self::Weibull { shape, scale } => {
                let age = age.max(scale * YOUNGEST);
                let total = (shape * (age / scale).ln()).min(LN_CEILING).exp();
                (total, total * shape / age)
            }
            Self::Gamma { shape, scale } => {
                let x = (age / scale).clamp(YOUNGEST, 1e100);
                let ln_density = (shape - 1.0) * x.ln() - x - ln_gamma(*shape);
                let total = match x {
                    _ if x < *shape => -(-gamma_lr(*shape, x)).ln_1p(),
                    // The survival underflows out there. Its asymptotic series starts with the
                    // density.
                    _ if x > 600.0 => -ln_density + ((1.0 - shape) / x).ln_1p(),
                    _ => -gamma_ur(*shape, x).ln(),
                };
                (
                    total,
                    if x > 600.0 {
                        1.0 + (1.0 - shape) / x
                    } else {
                        (ln_density + total).exp()
                    } / scale,
                )
            }
            Self::Table(points) => {
                let next = points
                    .partition_point(|(from, _)| *from <= age)
                    .clamp(1, points.len() - 1);
                let (from, high) = points[next - 1];
                let (to, low) = points[next];
                let slope = (high - low) / (to - from);
                let end = if low < LAST_SURVIVAL {
                    from + (high - LAST_SURVIVAL) / slope
                } else {
                    to
                };
                let survival = (high - slope * (age.min(end) - from)).max(LAST_SURVIVAL);
                (
                    -survival.ln() + (age - end).max(0.0) * slope / survival,
                    slope / survival,
                )
            }
        }
    }

    pub fn cumulative(&self, age: f64) -> f64 {
        if age > 0.0 { self.at(age).0 } else { 0.0 }
    }

    /// ln H′ at a failure. A part dead on arrival counts as having lived a moment, or one shape
    /// would take all weight.
    pub fn ln_hazard(&self, age: f64) -> f64 {
        match self {
            Self::Weibull { shape, scale } => {
                (shape / scale).ln() + (shape - 1.0) * (age / scale).max(1e-6).ln()
            }
            _ => self.at(age.max(1e-6 * self.scale())).1.max(1e-300).ln(),
        }
    }

    /// How long after `age` H has risen by `amount`.
    pub fn time_to_rise(&self, age: f64, amount: f64) -> f64 {
        let so_far = self.cumulative(age);
        match self {
            Self::Weibull { shape, .. } if so_far > amount => {
                age * ((amount / so_far).ln_1p() / shape).exp_m1()
            }
            Self::Weibull { shape, scale } => {
                (scale * (so_far + amount).powf(1.0 / shape) - age).max(0.0)
            }
            _ => {
                let excess = |ahead: f64| self.cumulative(age + ahead) - so_far - amount;
                let doublings =
                    std::iter::successors(Some(self.scale()), |ahead| Some(ahead * 2.0));
                let high = doublings
                    .take(300)
                    .find(|ahead| excess(*ahead) >= 0.0)
                    .unwrap_or(f64::MAX);
                root(excess, 0.0, high, high * 1e-12)
            }
        }
    }

    /// `so_far` is H at `age`, which the caller keeps.
    #[inline(always)]
    pub fn rise(&self, age: f64, so_far: f64, ahead: Lanes) -> Rise {
        match *self {
            Self::Weibull { shape, scale } if so_far <= CANCELLING => {
                let then = (ahead + age).at_least(scale * YOUNGEST);
                let total = ((then * scale.recip()).ln() * shape)
                    .at_most(LN_CEILING)
                    .exp();
                Rise {
                    cumulative: (total - so_far).at_least(0.0),
                    hazard: total * shape / then,
                }
            }
            _ => self.unusual_rise(age, so_far, ahead),
        }
    }

    #[inline(never)]
    fn unusual_rise(&self, age: f64, so_far: f64, ahead: Lanes) -> Rise {
        if let Self::Weibull { shape, .. } = *self {
            let cumulative = ((ahead / age).ln_1p() * shape).at_most(LN_CEILING).exp_m1() * so_far;
            return Rise {
                cumulative,
                hazard: (cumulative + so_far) * shape / (ahead + age),
            };
        }
        let values = ahead.0.map(|ahead| self.at(age + ahead));
        Rise {
            cumulative: (Lanes(values.map(|v| v.0)) - so_far).at_least(0.0),
            hazard: Lanes(values.map(|v| v.1)),
        }
    }
}

/// H at one age, under many Weibull curves.
pub fn weibull_cumulatives<'a>(
    curves: impl Iterator<Item = &'a CumulativeHazard> + Clone,
    age: f64,
) -> Vec<f64> {
    let shapes: Vec<f64> = curves.clone().map(CumulativeHazard::shape).collect();
    let mut values: Vec<f64> = curves.map(CumulativeHazard::scale).collect();
    vectorised!(for batch in in_batches(shapes.len()) {
        let scaled = Lanes::splat(age) / Lanes::load(&values[batch.clone()]);
        let ln_value = scaled.at_least(YOUNGEST).ln() * Lanes::load(&shapes[batch.clone()]);
        ln_value.at_most(LN_CEILING).exp().store(&mut values[batch]);
    });
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_weibull_curves_at_once_match_each_alone() {
        let curves: Vec<_> = (1..=13)
            .map(f64::from)
            .map(|step| CumulativeHazard::Weibull {
                shape: step * step / 10.0,
                scale: 100.0 + step,
            })
            .collect();
        for age in [1e-200, 0.01, 107.0, 1e9, 1e200] {
            for (found, curve) in weibull_cumulatives(curves.iter(), age).iter().zip(&curves) {
                let expected = curve.cumulative(age);
                assert!(
                    (found - expected).abs() < 1e-12 * expected + 1e-300,
                    "{age}"
                );
            }
        }
    }

    /// Closed form: a gamma life of shape 2 survives with (1 + x)·exp(-x), and has the hazard x /
    /// (1 + x).
    #[test]
    fn a_gamma_life_matches_the_closed_form() {
        let curve = CumulativeHazard::Gamma {
            shape: 2.0,
            scale: 10.0,
        };
        for x in [0.01_f64, 1.0, 30.0, 5000.0] {
            let (total, hazard) = curve.at(10.0 * x);
            assert!(
                (total / (x - x.ln_1p()) - 1.0).abs() < 1e-8
                    && (hazard * 10.0 * (1.0 + x) / x - 1.0).abs() < 1e-6,
                "{x}"
            );
            assert!((curve.time_to_rise(0.0, total) / (10.0 * x) - 1.0).abs() < 1e-6);
        }
    }

    #[test]
    fn a_table_is_linear_in_survival() {
        let curve = CumulativeHazard::Table(vec![(0.0, 1.0), (2.0, 0.8), (4.0, 0.0)]);
        assert!(
            ((-curve.cumulative(3.0)).exp() - 0.4).abs() < 1e-12
                && (curve.mean_life(1.0) - 2.6).abs() < 1e-9
        );
        assert!(curve.cumulative(5.0) - curve.cumulative(4.0) > 1e6);
    }
}
