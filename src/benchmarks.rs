//! The single calculations that `benches/` times. None of them has a cache of results.

use std::error::Error;
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};

use engine::config::Config;
use engine::policy::{Costs, fixed_age};
use engine::time::Time;
use engine::{Engine, WatchStart};
use reliability::life::fit::{Fit, Record};
use reliability::life::sensors::{Likelihood, Readings, Sensors};
use reliability::life::{PartReadings, Posterior};

/// As for the peers, the fastest turn within this time counts.
const BUDGET: Duration = Duration::from_secs(1);

/// A turn is so many calls, so that reading the clock costs nothing.
const CALLS: u32 = 100;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Evaluation {
        config: String,
        age: f64,
        ahead: Vec<f64>,
    },
    BestAge {
        shape: f64,
        scale: f64,
        preventive: f64,
        corrective: f64,
    },
    Fit {
        times: Vec<f64>,
        failed: Vec<bool>,
        entries: Vec<f64>,
    },
    SensorForecast {
        config: String,
        ages: Vec<f64>,
        /// For each sensor, one at each age.
        readings: Vec<Vec<f64>>,
    },
}

/// The answer, and the seconds for one call.
fn timed<T>(work: impl Fn() -> T) -> (T, f64) {
    // The first call also solves a rule's plan.
    let answer = work();
    let began = Instant::now();
    let mut best = Duration::MAX;
    while began.elapsed() < BUDGET {
        let turn = Instant::now();
        for _ in 0..CALLS {
            drop(black_box(black_box(&work)()));
        }
        best = best.min(turn.elapsed());
    }
    (answer, best.as_secs_f64() / f64::from(CALLS))
}

/// Does what the JSON asks for, and gives the answer with its `seconds`.
pub fn probe(request: &str) -> Result<Value, Box<dyn Error>> {
    Ok(match serde_json::from_str(request)? {
        Request::Evaluation { config, age, ahead } => {
            let mut engine = Engine::new(
                Arc::new(Config::parse(&config, &[])?),
                false,
                WatchStart::Recorded,
            );
            engine.introduce("system", engine.config().model(None)?.clone(), Time(0.0));
            let view = || engine.view(&engine.systems()[0], Time(age));
            let (decision, seconds) = timed(|| {
                let evaluation = view();
                evaluation
                    .assess()
                    .map(|finding| evaluation.conclude(finding, &mut None, 1))
            });
            json!({ "seconds": seconds, "decision": decision, "reliability": view().reliability(&ahead) })
        }
        Request::BestAge {
            shape,
            scale,
            preventive,
            corrective,
        } => {
            let (best, seconds) = timed(|| {
                fixed_age::best_for_weibull(
                    shape,
                    Costs {
                        preventive,
                        corrective,
                    },
                )
            });
            json!({ "seconds": seconds, "age": best.age.map(|age| age * scale) })
        }
        Request::Fit {
            times,
            failed,
            entries,
        } => {
            let rows = || entries.iter().zip(&times).zip(&failed);
            let records = || {
                rows()
                    .map(|((entry, age), failed)| Record::new(*entry, *age, *failed))
                    .collect::<Vec<_>>()
            };
            let (life, seconds) = timed(|| Fit::new(&records(), None).map(|fit| fit.estimate()));
            life.map(
                |life| json!({ "seconds": seconds, "shape": life.shape, "scale": life.scale }),
            )?
        }
        Request::SensorForecast {
            config,
            ages,
            readings,
        } => sensor_forecast(&Config::parse(&config, &[])?, &ages, &readings)?,
    })
}

/// From the periods of the config's first part to its remaining life.
fn sensor_forecast(
    config: &Config,
    ages: &[f64],
    values: &[Vec<f64>],
) -> Result<Value, Box<dyn Error>> {
    let kind = config.model(None)?.machine().part_type(0);
    let sensors = kind.sensors.as_ref().ok_or("the part has no sensors")?;
    let mut part = PartReadings::default();
    for (turn, age) in ages.iter().enumerate() {
        for (sensor, values) in values.iter().enumerate() {
            part.of_sensors(sensors)
                .add(sensors, sensor, *age, values[turn], &[]);
        }
    }
    let age = *ages.last().ok_or("there are no readings")?;
    let posterior = Posterior::prior(kind);
    let (remaining_life, seconds) = timed(|| {
        // A copy, since readings keep their likelihoods.
        let state = part.clone().state(kind, &posterior, age);
        state.times_to_fall(kind, &posterior, [0.9, 0.5, 0.1])
    });
    let readings = part.of_sensors(sensors);
    let signals = (0..values.len()).map(|sensor| describe_signal(sensors, readings, sensor));
    let lives = Likelihood::grid(readings.newest_age(), sensors.typical_life);
    let ln_likelihoods = readings.likelihoods(sensors).iter().map(|likelihood| {
        let ln_values = lives.iter().map(|life| likelihood.ln_at(*life));
        Value::from_iter(ln_values)
    });
    Ok(json!({
        "seconds": seconds,
        "remaining_life": remaining_life,
        "signals": Value::from_iter(signals),
        "lives": lives,
        "ln_likelihoods": Value::from_iter(ln_likelihoods),
    }))
}

/// What a forecast starts from.
fn describe_signal(sensors: &Sensors, readings: &Readings, sensor: usize) -> Value {
    let signal = &readings.signals()[sensor];
    let periods = readings.periods(sensors, sensor);
    let periods = periods.map(|period| json!([period.age, period.value, period.count]));
    json!({
        "normal": signal.normal(),
        "deviation": signal.deviation(),
        "periods": Value::from_iter(periods),
    })
}
