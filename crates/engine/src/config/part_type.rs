//! `[types.NAME]`: the prior life of a type of part.

use std::collections::BTreeMap;

use serde::Deserialize;
use statrs::function::gamma::gamma;

use super::condition::ConditionKeys;
use super::sensors::{SensorKeys, TypeSensorKeys};
use reliability::life::sensors::fitted::Learned;
use reliability::life::{Candidate, CumulativeHazard, Learning, PartType, Pool};
use reliability::math::whole;
use reliability::text::problem::{KeyProblem, not_negative, positive};

/// Real lives have shapes from about 0.2 to 20. Far outside, powers of an age leave the range of a
/// double.
const SHAPES: std::ops::RangeInclusive<f64> = 0.05..=100.0;

/// The most shapes on a grid. A forecast costs in proportion.
const MAX_SHAPES: usize = 5000;

/// Lives are kept where their squares and inverses are ordinary numbers.
const LIVES: std::ops::RangeInclusive<f64> = 1e-30..=1e30;

/// A table of survival ends at its first chance below this.
const NONE_LEFT: f64 = 1e-9;

/// The share of parts that outlast their `l10`.
const OUTLASTING_L10: f64 = 0.9;

/// The weakest prior, in failures.
const MIN_STRENGTH: f64 = 1e-6;

/// Beyond this strength, the prior's spread is below the precision of the answers.
const KNOWN_STRENGTH: f64 = 1e12;

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum Distribution {
    #[default]
    Weibull,
    Gamma,
    DiscreteWeibull,
    Table,
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct TypeKeys {
    #[serde(default)]
    distribution: Distribution,
    #[cfg_attr(feature = "schema", schemars(with = "Option<Shape>"))]
    shape: Option<toml::Value>,
    p: Option<f64>,
    survival: Option<Vec<(f64, f64)>>,
    mean_life: Option<f64>,
    scale: Option<f64>,
    /// The age that 90% of such parts outlast: a catalogue's L10, or B10.
    l10: Option<f64>,
    prior_strength: Option<f64>,
    #[serde(default)]
    learning: Learning,
    #[serde(default)]
    pool: Pool,
    condition: Option<ConditionKeys>,
    #[serde(default)]
    sensors: BTreeMap<String, SensorKeys>,
    #[serde(default)]
    operating_conditions: Vec<String>,
    sudden_share: Option<f64>,
    fit: Option<Learned>,
    price: Option<f64>,
}

/// A number, or a grid of shapes.
#[cfg(feature = "schema")]
#[derive(schemars::JsonSchema)]
#[serde(untagged)]
#[allow(dead_code, reason = "it only describes")]
enum Shape {
    Known(f64),
    Unknown(GridKeys),
}

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct GridKeys {
    mean: f64,
    sd: f64,
    min: f64,
    max: f64,
    step: f64,
}

impl TypeKeys {
    pub fn price(&self) -> Result<Option<f64>, KeyProblem> {
        let price = self.price.map(|price| not_negative("price", price));
        price.transpose()
    }

    pub fn check(self, name: &str) -> Result<PartType, KeyProblem> {
        self.check_keys_fit()?;
        let learns_scale = self.distribution == Distribution::Weibull;
        let default_strength = if learns_scale { 1.0 } else { f64::INFINITY };
        let strength = self.prior_strength.unwrap_or(default_strength);
        if strength.is_nan() || strength < MIN_STRENGTH {
            let cure = "give the number of failures that the prior is worth, such as 1, or inf \
                        for a known life";
            return Err(KeyProblem::new(
                "prior_strength",
                format!("{strength} is too small"),
                cure,
            ));
        }
        let mut candidates = Vec::new();
        for (shape, ln_weight) in self.shapes()? {
            let curve = self.curve(shape)?;
            candidates.push(Candidate { curve, ln_weight });
        }
        let life = candidates[0].curve.mean_life(1.0);
        let wear = self
            .condition
            .map(|keys| keys.check(life))
            .transpose()
            .map_err(|problem| problem.under("condition"))?;
        let sensor_keys = TypeSensorKeys {
            sensors: self.sensors,
            operating_conditions: self.operating_conditions,
            sudden_share: self.sudden_share,
            fit: self.fit,
        };
        // A condition's multipliers can make a part's life far shorter than its baseline.
        let typical_life = wear.as_ref().map_or(life, |wear| {
            life.min(wear.interval * wear.periods_to_fail(life / wear.interval))
        });
        let sensors = sensor_keys.check(typical_life)?;
        let strength = if strength > KNOWN_STRENGTH {
            f64::INFINITY
        } else {
            strength
        };
        Ok(PartType {
            name: name.into(),
            candidates,
            strength,
            learning: self.learning,
            pool: self.pool,
            wear,
            sensors,
            is_discrete: self.distribution == Distribution::DiscreteWeibull,
        })
    }

    fn check_keys_fit(&self) -> Result<(), KeyProblem> {
        use Distribution::{DiscreteWeibull, Gamma, Table, Weibull};
        let keys: [(&str, bool, &[Distribution]); 8] = [
            ("p", self.p.is_some(), &[DiscreteWeibull]),
            ("survival", self.survival.is_some(), &[Table]),
            (
                "shape",
                self.shape.is_some(),
                &[Weibull, Gamma, DiscreteWeibull],
            ),
            ("scale", self.scale.is_some(), &[Weibull, Gamma]),
            ("mean_life", self.mean_life.is_some(), &[Weibull, Gamma]),
            ("l10", self.l10.is_some(), &[Weibull]),
            ("condition", self.condition.is_some(), &[Weibull]),
            (
                "prior_strength",
                self.prior_strength.is_some_and(f64::is_finite),
                &[Weibull],
            ),
        ];
        let stray = keys
            .into_iter()
            .find(|(_, is_given, fitting)| *is_given && !fitting.contains(&self.distribution));
        let cure = "remove it, or change distribution; only a Weibull life learns its scale or \
                    has hidden wear";
        stray.map_or(Ok(()), |(key, ..)| {
            Err(KeyProblem::new(
                key,
                "this key does not fit the type's distribution",
                cure,
            ))
        })
    }

    fn table(&self) -> Result<CumulativeHazard, KeyProblem> {
        let mut points = self.survival.clone().unwrap_or_default();
        if points.first().is_some_and(|(age, _)| *age > 0.0) {
            points.insert(0, (0.0, 1.0));
        }
        let is_in_order = points.is_sorted_by(|(age, chance), (next_age, next_chance)| {
            age < next_age && chance >= next_chance
        });
        let is_in_range = points
            .iter()
            .all(|(age, chance)| age < LIVES.end() && *chance >= 0.0);
        if let Some(end) = points.iter().position(|(_, chance)| *chance < NONE_LEFT) {
            points.truncate(end + 1);
        }
        let ends_falling = matches!(points[..], [.., (_, before), (_, last)] if last < before);
        match points[..] {
            [(0.0, 1.0), ..] if is_in_order && is_in_range && ends_falling => {
                Ok(CumulativeHazard::Table(points))
            }
            _ => Err(KeyProblem::new(
                "survival",
                "this is not a survival curve",
                "give [[age, probability], …] from [0, 1], with rising ages and probabilities \
                 that never rise and fall at the end",
            )),
        }
    }

    fn curve(&self, shape: f64) -> Result<CumulativeHazard, KeyProblem> {
        let life = |key: &str, value: f64| match positive(key, value)? {
            value if LIVES.contains(&value) => Ok(value),
            _ => Err(KeyProblem::new(
                key,
                format!("{value:e} is out of range"),
                "choose a unit nearer to the life",
            )),
        };
        let is_gamma = self.distribution == Distribution::Gamma;
        let p = self.p.filter(|p| *p >= 1e-12 && *p < 1.0);
        let scale = match (self.mean_life, self.scale, self.l10) {
            _ if self.distribution == Distribution::Table => return self.table(),
            // (1 - p)^(t^shape) is a Weibull survival.
            _ if self.distribution == Distribution::DiscreteWeibull => {
                let missing = || {
                    KeyProblem::new(
                        "p",
                        "the type has no chance of failing at age 1",
                        "give p, between 0 and 1",
                    )
                };
                life("p", (-(-p.ok_or_else(missing)?).ln_1p()).powf(-1.0 / shape))?
            }
            (Some(mean), None, None) if is_gamma => life("mean_life", mean)? / shape,
            (Some(mean), None, None) => life("mean_life", mean)? / gamma(1.0 + 1.0 / shape),
            (None, Some(scale), None) => life("scale", scale)?,
            (None, None, Some(l10)) => life("l10", l10)? / (-OUTLASTING_L10.ln()).powf(1.0 / shape),
            (None, None, None) => {
                return Err(KeyProblem::new(
                    "mean_life",
                    "the type has no life",
                    "give mean_life, l10 or scale",
                ));
            }
            (.., Some(_)) => {
                return Err(KeyProblem::new(
                    "l10",
                    "mean_life or scale is given too",
                    "keep one of them",
                ));
            }
            (Some(_), Some(_), None) => {
                return Err(KeyProblem::new(
                    "scale",
                    "mean_life is given too",
                    "keep one of the two",
                ));
            }
        };
        Ok(if is_gamma {
            CumulativeHazard::Gamma { shape, scale }
        } else {
            CumulativeHazard::Weibull { shape, scale }
        })
    }

    /// Each shape with the logarithm of its prior weight.
    fn shapes(&self) -> Result<Vec<(f64, f64)>, KeyProblem> {
        let Some(shape) = &self.shape else {
            let missing = || {
                KeyProblem::new(
                    "shape",
                    "the type has no shape",
                    "add shape = …: 1 means no wear, and 2 to 4 is usual",
                )
            };
            return if self.distribution == Distribution::Table {
                Ok(vec![(1.0, 0.0)])
            } else {
                Err(missing())
            };
        };
        match shape {
            toml::Value::Integer(shape) => Ok(vec![(check_shape("shape", *shape as f64)?, 0.0)]),
            toml::Value::Float(shape) => Ok(vec![(check_shape("shape", *shape)?, 0.0)]),
            toml::Value::Table(table) => crate::syntax::keys::read(table.clone())
                .and_then(GridKeys::check)
                .map_err(|problem| problem.under("shape")),
            other => Err(KeyProblem::new(
                "shape",
                format!("this cannot be a {}", other.type_str()),
                "give a number, or { mean, sd, min, max, step } for an unknown shape",
            )),
        }
    }
}

fn check_shape(key: &str, shape: f64) -> Result<f64, KeyProblem> {
    let cure = format!(
        "give a shape from {} to {}: 1 means no wear, and 2 to 4 is usual",
        SHAPES.start(),
        SHAPES.end()
    );
    if SHAPES.contains(&shape) {
        Ok(shape)
    } else {
        Err(KeyProblem::new(
            key,
            format!("{shape} is out of range"),
            cure,
        ))
    }
}

impl GridKeys {
    fn check(self) -> Result<Vec<(f64, f64)>, KeyProblem> {
        let min = check_shape("min", self.min)?;
        let max = check_shape("max", self.max)?;
        let mean = positive("mean", self.mean)?;
        let sd = positive("sd", self.sd)?;
        let step = positive("step", self.step)?;
        if max < min {
            return Err(KeyProblem::new(
                "max",
                format!("{max} is below min"),
                "swap the two",
            ));
        }
        let steps = whole((max - min) / step + 1e-6);
        if steps >= MAX_SHAPES {
            return Err(KeyProblem::new(
                "step",
                format!("the grid has more than {MAX_SHAPES} shapes"),
                "take a longer step",
            ));
        }
        let weighted = |shape: f64| (shape, (-0.5 * ((shape - mean) / sd).powi(2)).max(-1e300));
        Ok((0..=steps)
            .map(|index| weighted(min + index as f64 * step))
            .collect())
    }
}
