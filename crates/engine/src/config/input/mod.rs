//! `[[inputs]]`: how to read other people's topics.

mod keys;
mod map;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::Deserialize;

pub use keys::{InputKeys, check_all};
pub use map::{Meaning, ValueMap};

use super::pattern::{Pattern, TopicPattern};
use crate::syntax::jq::Program;
use reliability::text::problem::KeyProblem;

/// What an input's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum InputKind {
    Status,
    Indicator,
    Meter,
}

/// What an input speaks. Each has its own session with the broker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// Each message stands alone.
    Plain,
    Sparkplug,
}

/// One mapping from messages to events. The strings are JSON pointers.
#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub topic: TopicPattern,
    pub protocol: Protocol,
    /// For plain messages, as an index into [`crate::syntax::formats::FORMATS`].
    pub format: usize,
    pub kind: InputKind,
    pub each: Option<String>,
    pub name: Option<String>,
    pub pattern: Option<Pattern>,
    /// Without it, a device, a line's tag or the program names the system.
    pub system: Option<Pattern>,
    pub component: Option<Pattern>,
    /// Without a component, it names an operating condition.
    pub sensor: Option<Pattern>,
    /// Our names for sensors, by the sender's in lower case.
    pub sensors: BTreeMap<String, String>,
    /// Whether the capture `device` is looked up in `[devices]`.
    pub uses_devices: bool,
    pub value: Option<String>,
    pub time: Option<String>,
    pub quality: Option<String>,
    /// The good values of the quality, as [`crate::syntax::scalar::canonical`] spells them.
    pub good: Option<Vec<String>>,
    pub jq: Option<Program>,
    pub bit: Option<u32>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
    pub above: Option<f64>,
    pub map: ValueMap,
    /// Whether it reports a level, of which only the changes are events.
    pub is_level: bool,
    /// How many earlier inputs report levels by a program on the same topic. It tells their levels
    /// apart, and stays the same when a program is edited.
    pub program_rank: usize,
    /// Whether to ask a Sparkplug node for its birth when something may have been missed.
    pub rebirth: bool,
}

impl Input {
    /// The system's name, if nothing but the captures can decide it.
    fn plain_system(&self) -> Option<&Pattern> {
        let system = self.system.as_ref();
        system.filter(|_| self.jq.is_none() && !self.uses_devices)
    }

    /// The one system that all its events are about, if there is one.
    pub fn fixed_system(&self) -> Option<String> {
        self.plain_system()?.try_fill(&Vec::new()).ok()
    }

    /// Whether this capture of the topic is the system's name, and the whole of it.
    pub fn is_system_named_by(&self, capture: &str) -> bool {
        let is_whole = |system: &Pattern| {
            system.names().eq([capture]) && system.fill(&vec![(capture, "")]).is_empty()
        };
        self.plain_system().is_some_and(is_whole) && !self.pattern_captures(capture)
    }

    pub fn pattern_captures(&self, capture: &str) -> bool {
        let mut names = self.pattern.iter().flat_map(Pattern::names);
        names.any(|name| name == capture)
    }

    /// Whether its values must be numbers.
    pub fn calculates(&self) -> bool {
        self.bit.is_some() || self.scale.is_some() || self.offset.is_some() || self.above.is_some()
    }
}

/// A group hands each message to one of its members, whichever shard that is.
pub fn check_sharing(inputs: &[Input], is_divided: bool) -> Result<(), KeyProblem> {
    let is_shared = |input: &Input| !input.topic.share().is_empty();
    match inputs.iter().position(is_shared) {
        Some(index) if is_divided => {
            let problem = KeyProblem::new(
                "topic",
                "shards in one $share group would each miss the messages that the others get",
                "remove $share/GROUP/: each shard picks out its own systems",
            );
            Err(problem.under(index).under("inputs"))
        }
        _ => Ok(()),
    }
}
