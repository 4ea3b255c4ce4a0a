//! What a rule will do from new, and what that costs.

use serde_json::Value;

use super::Costs;
use reliability::text::words;

/// A plan, for programs and for people.
#[derive(Debug, Default)]
pub struct Plan {
    pub json: Value,
    /// Names and values.
    pub facts: Vec<[String; 2]>,
    /// A header, then rows. May be empty.
    pub table: Vec<Vec<String>>,
}

/// How cycles go on average, under a rule that renews the whole system.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Renewals {
    pub cost_rate: f64,
    pub mean_cycle: f64,
    /// The share of cycles that end in a failure.
    pub failure_share: f64,
}

impl Renewals {
    /// By the renewal-reward theorem, the cost rate is a cycle's mean cost over its mean length.
    pub fn new(costs: Costs, mean_cycle: f64, failure_share: f64) -> Self {
        Self {
            cost_rate: (costs.preventive + costs.penalty() * failure_share) / mean_cycle,
            mean_cycle,
            failure_share,
        }
    }

    /// `None` while so little is known of the life that its mean is infinite.
    pub fn known_cost_rate(self) -> Option<f64> {
        self.mean_cycle.is_finite().then_some(self.cost_rate)
    }

    /// `replace_age` is where a new system's advice points.
    pub fn plan(self, replace_age: Option<f64>, unit: &str) -> Plan {
        let mut json = serde_json::json!(self);
        json["replace_age"] = replace_age.into();
        json["cost_rate"] = self.known_cost_rate().into();
        let rate = |rate: f64| format!("{} per {unit}", words::figure(rate, 4));
        let unknown = || "not known yet".to_owned();
        let mean_cycle = Some(self.mean_cycle).filter(|mean| mean.is_finite());
        let age = |age: f64| format!("{} {unit}", words::figure(age, 4));
        let facts = [
            (
                "cost rate",
                self.known_cost_rate().map_or_else(unknown, rate),
            ),
            ("mean cycle", mean_cycle.map_or_else(unknown, age)),
            (
                "cycles that end in failure",
                words::percent(self.failure_share),
            ),
            (
                "replace, if nothing happens first, at",
                replace_age.map_or_else(|| "no age".to_owned(), age),
            ),
        ];
        Plan {
            json,
            facts: facts.map(|(name, value)| [name.to_owned(), value]).into(),
            table: Vec::new(),
        }
    }
}
