//! `wearwatch check`.

mod names;
mod speed;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::arguments::{ConfigFile, known_lives};
use super::output::{number, say, table};
use super::{Context, Outcome};
use crate::ingest::mqtt::filters_of;
use crate::study::simulate::{self, SimulationSettings};
use engine::config::{Cluster, Config, Model, Protocol, Share};
use engine::policy::Situation;
use reliability::structure::Forecast;
use reliability::text::words::percent;
use speed::Speed;

/// The time that may go into simulating the models' rules.
const COMPARING: Duration = Duration::from_secs(6);

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    config: ConfigFile,
}

impl Arguments {
    pub fn run(self, context: &mut Context) -> Outcome {
        let config = self.config.load(context)?;
        let mut warnings = warnings(&config);
        let mut speeds = BTreeMap::new();
        for model in &config.models {
            let speed = Speed::of(&config, model);
            warnings.extend(speed.warning(model));
            speeds.insert(&model.name, speed);
        }
        let known = self.config.load_ideal(context, &known_lives(&config))?;
        // A simulation takes thousands of evaluations, and cannot stop within one.
        let quick = known
            .models
            .iter()
            .filter(|model| speeds[&model.name].warning(model).is_none());
        warnings.extend(quick.filter_map(|model| {
            losing_rule(
                &known,
                model,
                COMPARING / u32::try_from(known.models.len()).unwrap_or(1),
            )
        }));
        for warning in warnings.iter() {
            say(format_args!("warning: {warning}"));
        }
        if (config.systems.values()).any(|listed| !listed.changed.is_empty()) {
            say(format_args!(
                "note: the register's dates of changes count once they are stored, with \
                 `wearwatch import {} --register`",
                self.config.path.display()
            ));
        }
        let Cluster {
            shard, shard_map, ..
        } = &config.cluster;
        let shard = shard.clone().filter(|_| config.service.database.is_some());
        let share = shard.map(|shard| Share {
            division: shard_map.clone(),
            shard,
        });
        let topics = [Protocol::Plain, Protocol::Sparkplug]
            .map(|protocol| filters_of(&config, protocol, share.as_ref()))
            .concat();
        let row = |model: &Arc<Model>| {
            let listed = config
                .systems
                .values()
                .filter(|listed| listed.model.name == model.name)
                .count();
            let tick = format!("{} {}", number(model.setting.tick), model.setting.unit);
            let systems = format!(
                "{listed}{}",
                if model.can_discover() {
                    ", and any discovered"
                } else {
                    ""
                }
            );
            vec![
                model.name.to_string(),
                model.machine().parts.len().to_string(),
                model.rule_kind.to_owned(),
                tick,
                speeds[&model.name].words(),
                systems,
            ]
        };
        let models = table(
            &["model", "parts", "rule", "tick", "evaluation", "systems"],
            config.models.iter().map(row),
        );
        let seconds: BTreeMap<_, _> = speeds
            .iter()
            .map(|(model, speed)| (*model, speed.seconds()))
            .collect();
        let summary = serde_json::json!({
            "types": config.types.len(),
            "models": config.models.len(),
            "systems": config.systems.len(),
            "inputs": config.inputs.len(),
            "topics": topics,
            "evaluation_seconds": seconds,
            "warnings": warnings,
        });
        let path = self.config.path.display();
        context.out.either(
            &summary,
            format_args!(
                "{path} is valid.\n\n{models}\n\nIt listens to:\n  {}",
                topics.join("\n  ")
            ),
        )
    }
}

fn warnings(config: &Arc<Config>) -> Vec<String> {
    let mut warnings: Vec<String> = config
        .models
        .iter()
        .flat_map(|model| model.warnings())
        .collect();
    warnings.extend((config.models.iter()).filter_map(|model| endless_life(model)));
    warnings.extend(config.notify_warnings());
    warnings.extend(names::warnings(config));
    if config.systems.is_empty() && !config.models.iter().any(|model| model.can_discover()) {
        warnings.push(
            "no system is listed and no model has discover, so every event would be discarded"
                .to_owned(),
        );
    }
    // Secrets may be readable only by the service's own user, so this is no error here.
    warnings.extend(
        crate::service::check(config)
            .and_then(|()| crate::service::check_store(config))
            .err()
            .map(|problem| format!("`run` would not start: {}", problem.line())),
    );
    warnings
}

/// Beside a life without a mean, `long-run` finds no replacement worth its cost.
fn endless_life(model: &Model) -> Option<String> {
    let machine = model.machine();
    let new = Situation::new_system(&model.setting);
    let is_endless = model.rule_kind == "long-run"
        && Forecast::new(machine, &new.parts, &new.posteriors).has_infinite_mean();
    is_endless.then(|| {
        format!(
            "model {}: with so low a shape and so weak a guess, the mean life is infinite, and \
             long-run says to run to failure until some parts have failed. Raise the least shape, \
             or prior_strength",
            model.name
        )
    })
}

/// Simulates the rule on known lives, in ever larger trials, until it is clear whether a plainer
/// way is cheaper.
fn losing_rule(config: &Arc<Config>, model: &Arc<Model>, allowed: Duration) -> Option<String> {
    // A loss below this share is not worth a warning.
    const SLIGHT: f64 = 0.01;
    let plans_visits = model.rule.visit_costs().is_some();
    let renews = model.setting.costs.is_some() && model.rule.part_pricing().is_none();
    if !plans_visits && !renews {
        return None;
    }
    let began = Instant::now();
    let name = &model.name;
    let rule = model.rule_kind;
    for cycles in [4, 40, 400, 4000, 40_000] {
        let trial = SimulationSettings {
            cycles,
            runs: 1,
            seed: 0,
            life_factor: 1.0,
        };
        let deadline = began + allowed;
        let Ok(result) = simulate::run(config, model, trial, &|_| Instant::now() < deadline) else {
            break;
        };
        let losses = result
            .baselines
            .iter()
            .map(|baseline| (baseline, -baseline.saving, baseline.saving_error));
        if cycles >= 400
            && losses
                .clone()
                .all(|(_, loss, error)| loss + 2.0 * error < SLIGHT)
        {
            return None;
        }
        let clear = losses
            .filter(|(_, loss, error)| cycles >= 400 && *loss > SLIGHT && *loss > 3.0 * error);
        if let Some((baseline, loss, _)) = clear.max_by(|a, b| a.1.total_cmp(&b.1)) {
            let cure = if rule == "long-run" || plans_visits {
                "Take a shorter tick or lead_time"
            } else {
                "Use policy = { kind = \"long-run\" }"
            };
            return Some(format!(
                "model {name}: with these lives, {rule} costs about {} more than {}. {cure}",
                percent(loss),
                baseline.kind.words()
            ));
        }
    }
    if began.elapsed() > allowed {
        say(format_args!(
            "note: a short simulation found no plainer way clearly cheaper for model {name}; `wearwatch simulate` can look closer"
        ));
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The predictive survival falls as t^(-shape·(strength + 1)), which has a mean only beyond 1/t.
    #[test]
    fn a_life_without_a_mean_is_pointed_out() {
        for (shape, strength, is_endless) in [(0.4, 1, true), (0.6, 1, false), (0.4, 2, false)] {
            let settings = [
                format!("types.seal.shape={shape}"),
                format!("types.seal.prior_strength={strength}"),
                "models.pump.policy.kind=long-run".to_owned(),
            ];
            let config = Config::parse(engine::testing::PLAIN, &settings).unwrap();
            assert_eq!(endless_life(&config.models[0]).is_some(), is_endless);
        }
    }
}
