//! The keys of an input, and whether they fit together.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::map::ValueMap;
use super::{Input, InputKind, Protocol};
use crate::config::checks::refuse;
use crate::config::pattern::{Pattern, TopicPattern, split_share};
use crate::syntax::formats::{Decoder, FORMATS};
use crate::syntax::jq::Program;
use crate::syntax::scalar;
use reliability::text::problem::{KeyProblem, Problem, quote};

const SPARKPLUG: &str = "sparkplug";
const INFLUX: &str = "influx";

/// The words that a status may have. The last is for a whole system only.
const STATUS_WORDS: [&str; 7] = [
    "working", "failed", "replaced", "running", "stopped", "serviced", "retired",
];

#[derive(Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct InputKeys {
    topic: String,
    #[cfg_attr(
        feature = "schema",
        schemars(schema_with = "format_schema"),
        schemars(default)
    )]
    format: Option<String>,
    event: InputKind,
    each: Option<String>,
    name: Option<String>,
    pattern: Option<String>,
    system: Option<String>,
    component: Option<String>,
    sensor: Option<String>,
    /// Our names for sensors, by the sender's.
    #[serde(default)]
    sensors: BTreeMap<String, String>,
    value: Option<String>,
    time: Option<String>,
    quality: Option<String>,
    #[cfg_attr(feature = "schema", schemars(with = "Option<Vec<serde_json::Value>>"))]
    good: Option<Vec<toml::Value>>,
    jq: Option<String>,
    bit: Option<u32>,
    scale: Option<f64>,
    offset: Option<f64>,
    above: Option<f64>,
    #[serde(default)]
    #[cfg_attr(
        feature = "schema",
        schemars(with = "BTreeMap<String, serde_json::Value>")
    )]
    map: BTreeMap<String, toml::Value>,
    #[serde(default)]
    rebirth: bool,
}

/// The captures that an input's keys can use.
struct Scope<'a> {
    /// Of the topic and the pattern.
    written: Vec<&'a str>,
    uses_devices: bool,
    /// A line's tags may have any name.
    is_open: bool,
}

/// What an input's `format` can be.
fn format_names() -> impl Iterator<Item = &'static str> {
    FORMATS.iter().map(|(name, _)| *name).chain([SPARKPLUG])
}

#[cfg(feature = "schema")]
fn format_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({ "enum": format_names().collect::<Vec<_>>() })
}

pub fn check_all(all: Vec<InputKeys>, has_devices: bool) -> Result<Vec<Input>, KeyProblem> {
    let mut inputs: Vec<Input> = Vec::new();
    for (index, keys) in all.into_iter().enumerate() {
        let checked = keys.check(has_devices);
        let mut input = checked.map_err(|problem| problem.under(index))?;
        if input.jq.is_some() {
            let programs = inputs.iter().filter(|other| other.jq.is_some());
            input.program_rank = programs
                .filter(|other| other.is_level && other.topic == input.topic)
                .count();
        }
        inputs.push(input);
    }
    Ok(inputs)
}

impl InputKeys {
    fn has_format(&self, name: &str) -> bool {
        self.format.as_deref() == Some(name)
    }

    fn protocol(&self) -> Protocol {
        if self.has_format(SPARKPLUG) {
            Protocol::Sparkplug
        } else {
            Protocol::Plain
        }
    }

    fn check(self, has_devices: bool) -> Result<Input, KeyProblem> {
        let format = self.format_index()?;
        let topic = self.topic().map_err(|problem| problem.under("topic"))?;
        let pattern = self.pattern.as_deref().map(Pattern::parse).transpose();
        let pattern = pattern.map_err(|problem| problem.under("pattern"))?;
        let is_tree = matches!(FORMATS.get(format), Some((_, Decoder::Tree(_))));
        self.check_pointers(is_tree)?;
        self.check_keys_fit(is_tree)?;
        self.check_numbers()?;
        let scope = self.scope(&topic, pattern.as_ref(), has_devices);
        let system = scope.template("system", self.system.as_deref())?;
        let component = scope.template("component", self.component.as_deref())?;
        let sensor = scope.template("sensor", self.sensor.as_deref())?;
        let has_part = component.is_some() && self.component.as_deref() != Some("");
        self.check_names(&scope, system.is_some(), has_part, sensor.is_some())?;
        let map = self.map(has_part)?;
        let jq = self.jq.as_deref();
        let jq = jq.map(|text| Program::compile(text, scope.variables(text)));
        Ok(Input {
            jq: jq.transpose().map_err(|problem| problem.under("jq"))?,
            good: self.good()?,
            is_level: self.event == InputKind::Status
                && map.gives("working")
                && map.gives("failed"),
            uses_devices: scope.uses_devices,
            protocol: self.protocol(),
            topic,
            format,
            kind: self.event,
            each: self.each,
            name: self.name,
            pattern,
            system,
            component,
            sensor,
            sensors: (self.sensors.into_iter())
                .map(|(theirs, ours)| (theirs.to_lowercase(), ours))
                .collect(),
            value: self.value,
            time: self.time,
            quality: self.quality,
            bit: self.bit,
            scale: self.scale,
            offset: self.offset,
            above: self.above,
            map,
            program_rank: 0,
            rebirth: self.rebirth,
        })
    }

    fn format_index(&self) -> Result<usize, KeyProblem> {
        let Some(name) = &self.format else {
            return Ok(0);
        };
        let index = format_names().position(|known| known == name);
        index.ok_or_else(|| Problem::unknown("format", name, format_names()).under("format"))
    }

    fn topic(&self) -> Result<TopicPattern, Problem> {
        if self.protocol() == Protocol::Plain {
            return TopicPattern::parse(&self.topic);
        }
        let (share, topic) = split_share(&self.topic);
        let mut levels: Vec<&str> = topic.split('/').collect();
        let is_sparkplug_topic = matches!(
            levels[..],
            ["spBv1.0", "#"] | ["spBv1.0", _, "#"] | ["spBv1.0", _, _, _] | ["spBv1.0", _, _, _, _]
        );
        if !is_sparkplug_topic {
            return Err(Problem::new(
                "this is not a Sparkplug topic",
                "write it like spBv1.0/plant/# or spBv1.0/plant/+/{node}/{system}",
            ));
        }
        // Data cannot be read without the births, so a Sparkplug input takes every type of message.
        if levels.len() > 3 {
            levels[2] = "+";
        }
        TopicPattern::parse(&format!("{share}{}", levels.join("/")))
    }

    fn scope<'a>(
        &self,
        topic: &'a TopicPattern,
        pattern: Option<&'a Pattern>,
        has_devices: bool,
    ) -> Scope<'a> {
        let of_pattern = pattern.into_iter().flat_map(Pattern::names);
        let written: Vec<&str> = topic.names().chain(of_pattern).collect();
        let is_open = self.has_format(INFLUX);
        // Many of Telegraf's lines have a tag `device`. It counts only where nothing else names
        // the system.
        let is_named_otherwise = match &self.system {
            Some(system) => system != "{device}",
            None => written.contains(&"system"),
        };
        let has_device = written.contains(&"device") || (is_open && !is_named_otherwise);
        Scope {
            uses_devices: has_devices && has_device,
            written,
            is_open,
        }
    }

    fn check_pointers(&self, is_tree: bool) -> Result<(), KeyProblem> {
        let pointers = [
            ("each", &self.each),
            ("name", &self.name),
            ("value", &self.value),
            ("time", &self.time),
            ("quality", &self.quality),
        ];
        for (key, pointer) in pointers {
            let Some(pointer) = pointer else { continue };
            let is_of_use = is_tree || (key == "quality" && self.has_format(INFLUX));
            if !is_of_use {
                let format = self.format.as_deref().unwrap_or_default();
                let cause = format!("{format} payloads bring their own names, values and times");
                return Err(KeyProblem::new(key, cause, "remove it"));
            }
            if !pointer.is_empty() && !pointer.starts_with('/') {
                let path = pointer.trim_start_matches(['$', '.']).replace('.', "/");
                return Err(KeyProblem::new(
                    key,
                    format!("{} is not a JSON pointer", quote(pointer)),
                    format!("write {key} = \"/{path}\""),
                ));
            }
        }
        Ok(())
    }

    fn check_keys_fit(&self, is_tree: bool) -> Result<(), KeyProblem> {
        let has_names = !is_tree || self.name.is_some() || self.each.is_some();
        let has_quality = self.quality.is_some() || self.jq.is_some();
        let (key, cause, cure) = match self.protocol() {
            Protocol::Sparkplug if self.pattern.is_none() => (
                "format",
                "nothing says which metrics to read",
                "add pattern = \"…\" for their names",
            ),
            Protocol::Plain if self.rebirth => (
                "rebirth",
                "this key is for Sparkplug",
                "add format = \"sparkplug\", or remove it",
            ),
            Protocol::Plain if self.name.is_some() && self.pattern.is_none() => {
                ("name", "no pattern reads the name", "add pattern = \"…\"")
            }
            Protocol::Plain if self.pattern.is_some() && !has_names => {
                ("pattern", "there is no name to match", "add name = \"/id\"")
            }
            Protocol::Plain if self.good.is_some() && !has_quality => (
                "good",
                "nothing says where the quality is",
                "add quality = \"/…\"",
            ),
            _ => return Ok(()),
        };
        Err(KeyProblem::new(key, cause, cure))
    }

    fn check_numbers(&self) -> Result<(), KeyProblem> {
        let is_not_finite = |number: Option<f64>| number.is_some_and(|number| !number.is_finite());
        refuse(
            &[
                ("scale", is_not_finite(self.scale)),
                ("offset", is_not_finite(self.offset)),
                ("above", is_not_finite(self.above)),
            ],
            "this is not finite",
            "give a number",
        )?;
        refuse(
            &[("scale", self.scale == Some(0.0))],
            "it would make all values the same",
            "give the size of one count, such as 0.1",
        )?;
        refuse(
            &[("bit", self.bit.is_some_and(|bit| bit > 63))],
            "a word has at most 64 bits",
            "give a bit from 0 to 63",
        )
    }

    fn check_names(
        &self,
        scope: &Scope,
        has_system: bool,
        has_part: bool,
        has_sensor: bool,
    ) -> Result<(), KeyProblem> {
        let comes_later = self.jq.is_some() || scope.uses_devices || scope.is_open;
        let (key, cause, cure) = match self.event {
            _ if !has_system && !comes_later && scope.written.contains(&"device") => (
                "topic",
                "nothing says which system a {device} is",
                "add a table [devices], or system = \"{device}\"",
            ),
            _ if !has_system && !comes_later => (
                "topic",
                "nothing names the system",
                "put {system} in topic or pattern, or add system = \"pump-1\"",
            ),
            InputKind::Status | InputKind::Meter if self.sensor.is_some() => {
                ("sensor", "only an indicator has a sensor", "remove it")
            }
            InputKind::Status | InputKind::Meter if !self.sensors.is_empty() => {
                ("sensors", "only an indicator has a sensor", "remove it")
            }
            InputKind::Indicator if !has_part && !has_sensor && !comes_later => (
                "event",
                "an indicator needs a part",
                "put {component} in topic or pattern, or add component = \"left\"; \
                 for an operating condition, add sensor = \"speed\"",
            ),
            InputKind::Meter if has_part => (
                "event",
                "a meter belongs to the whole system",
                "remove the component",
            ),
            _ => return Ok(()),
        };
        Err(KeyProblem::new(key, cause, cure))
    }

    fn map(&self, has_part: bool) -> Result<ValueMap, KeyProblem> {
        let words = &STATUS_WORDS[..STATUS_WORDS.len() - usize::from(has_part)];
        let statuses = (self.event == InputKind::Status).then_some(words);
        let map = ValueMap::check(&self.map, statuses).map_err(|problem| problem.under("map"))?;
        if self.above.is_some() && map.get("true").is_none() && map.get("false").is_none() {
            return Err(KeyProblem::new(
                "above",
                "no map says what true and false mean",
                r#"add map = { true = "running", false = "stopped" }"#,
            ));
        }
        Ok(map)
    }

    fn good(&self) -> Result<Option<Vec<String>>, KeyProblem> {
        let Some(values) = &self.good else {
            return Ok(None);
        };
        let is_nested = |value: &toml::Value| value.is_array() || value.is_table();
        refuse(
            &[("good", values.is_empty() || values.iter().any(is_nested))],
            "this is no list of codes or words",
            "write it like good = [0]",
        )?;
        let canonical = |value: &toml::Value| match value {
            toml::Value::String(text) => scalar::canonical(text.trim()),
            other => scalar::canonical(&other.to_string()),
        };
        Ok(Some(values.iter().map(canonical).collect()))
    }
}

impl Scope<'_> {
    fn names(&self) -> impl Iterator<Item = &str> {
        let of_device = ["system", "component", "sensor"].into_iter();
        let written = self.written.iter().copied();
        written.chain(of_device.filter(|_| self.uses_devices))
    }

    /// The text given for `key`, or else the capture of that name, if there is one.
    fn template(&self, key: &str, given: Option<&str>) -> Result<Option<Pattern>, KeyProblem> {
        let default = format!("{{{key}}}");
        let given = given.filter(|text| !(self.uses_devices && *text == "{device}"));
        let Some(text) = given.or(self.written.contains(&key).then_some(&default)) else {
            return Ok(None);
        };
        let pattern = Pattern::parse(text).map_err(|problem| problem.under(key))?;
        let is_captured = |name: &str| self.is_open || self.names().any(|known| known == name);
        if let Some(name) = pattern.names().find(|name| !is_captured(name)) {
            return Err(KeyProblem::new(
                key,
                format!("nothing captures {{{name}}}"),
                "put it in topic or pattern",
            ));
        }
        Ok(Some(pattern))
    }

    /// What a program may name with `$`.
    fn variables(&self, program: &str) -> Vec<String> {
        let is_outside_name = |c: char| !c.is_ascii_alphanumeric() && c != '_';
        let mentioned = program.split('$').skip(1).filter(|_| self.is_open);
        let mentioned = mentioned.filter_map(|rest| rest.split(is_outside_name).next());
        let names = self.names().chain(["topic"]).chain(mentioned);
        let mut names: Vec<String> = names.map(str::to_owned).collect();
        names.sort();
        names.dedup();
        names
    }
}
