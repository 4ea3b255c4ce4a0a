//! The text of a suggested input, with captures for the names that the config knows.

use std::collections::BTreeSet;
use std::fmt::Write;

use serde_json::Value;

use engine::Status;
use engine::config::Config;
use engine::syntax::scalar;

/// What parts the words of a tag's name. A hyphen is usually inside one, as in `pump-1`.
const SEPARATORS: [char; 5] = ['.', '/', '_', ':', ' '];

/// A line lists at most so many names.
const MAX_NAMES: usize = 16;

pub struct Block<'a> {
    config: &'a Config,
    lines: Vec<String>,
    /// Those of `system`, `component`, `sensor` and `device` that something names.
    named: Vec<&'static str>,
}

impl<'a> Block<'a> {
    pub fn new(config: &'a Config) -> Self {
        Self {
            config,
            lines: vec!["[[inputs]]".to_owned()],
            named: Vec::new(),
        }
    }

    pub fn set(&mut self, key: &str, text: &str) {
        self.lines.push(format!("{key} = {}", in_quotes(text)));
    }

    /// In OPC UA, the status code 0 is good.
    pub fn take_zero_as_good(&mut self) {
        self.lines.push("good = [0]".to_owned());
    }

    fn ask(&mut self, key: &str, example: &str, question: &str) {
        self.lines
            .push(format!("{key} = {}   # {question}", in_quotes(example)));
    }

    pub fn add_topic(&mut self, topic: &str) {
        let mut levels = Vec::new();
        for level in topic.split('/') {
            let capture = self.capture(level).or_else(|| self.capture_device(level));
            levels.push(match capture {
                Some(capture) => capture,
                None if level.contains(is_special) => "+".to_owned(),
                None => level.to_owned(),
            });
        }
        self.set("topic", &levels.join("/"));
    }

    pub fn add_pattern(&mut self, name: &str) {
        let mut pattern = String::new();
        let mut rest = name;
        while !rest.is_empty() {
            let ends = rest.match_indices(SEPARATORS).map(|(end, _)| end);
            let ends: Vec<usize> = ends.take(SEPARATORS.len()).chain([rest.len()]).collect();
            // The longest known name goes first, since one may hold a separator.
            let known = ends
                .iter()
                .rev()
                .find_map(|end| Some((*end, self.capture(&rest[..*end])?)));
            let (end, text) = known.unwrap_or_else(|| match &rest[..ends[0]] {
                word if word.contains(is_special) => (word.len(), "*".to_owned()),
                word => (word.len(), word.to_owned()),
            });
            pattern += &text;
            let mut after = rest[end..].chars();
            pattern.extend(after.next());
            rest = after.as_str();
        }
        self.set("pattern", &pattern);
    }

    /// For the fields of one object, of which none has a name that the config knows.
    pub fn add_unknown_names(&mut self, names: &[&str]) {
        let ours: BTreeSet<&str> = self.sensors().collect();
        if names.len() < 2 || ours.is_empty() || !self.lacks("sensor") {
            return self.add_pattern(names.first().copied().unwrap_or_default());
        }
        self.named.push("sensor");
        self.set("pattern", "{sensor}");
        let pairs =
            (names.iter().take(MAX_NAMES)).map(|name| format!("{} = \"?\"", in_quotes(name)));
        let ours: Vec<String> = ours.into_iter().take(MAX_NAMES).map(in_quotes).collect();
        self.lines.push(format!(
            "sensors = {{ {} }}   # which of {}?",
            pairs.collect::<Vec<_>>().join(", "),
            ours.join(", ")
        ));
    }

    /// A word that the register has for just one system is most likely its device.
    fn capture_device(&mut self, word: &str) -> Option<String> {
        let labels = (self.config.systems.values()).flat_map(|listed| &listed.labels);
        let mut fitting = labels.filter(|(_, value)| value.eq_ignore_ascii_case(word));
        let (heading, _) = fitting.next().filter(|_| self.lacks("system"))?;
        if fitting.next().is_some() || !word.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        self.named.push("device");
        self.lines.push(format!(
            "# This needs device = {} under [register_columns].",
            in_quotes(heading)
        ));
        Some("{device}".to_owned())
    }

    pub fn add_labels(&mut self, labels: &[(String, String)]) {
        for (name, text) in labels {
            let is_name = name.chars().all(|c| c.is_alphanumeric() || c == '_');
            if let Some(role) = self.role(text).filter(|role| is_name && *role != "device") {
                self.named.push(role);
                self.set(role, &format!("{{{name}}}"));
            }
        }
    }

    /// Whether a word of this name means something to the config.
    pub fn knows(&self, name: &str) -> bool {
        let mut words = name.split(SEPARATORS).chain([name]);
        words.any(|word| self.role(word).is_some())
    }

    fn capture(&mut self, word: &str) -> Option<String> {
        let role = self.role(word)?;
        self.named.push(role);
        Some(format!("{{{role}}}"))
    }

    /// What the word is to the config, unless something is that already.
    fn role(&self, word: &str) -> Option<&'static str> {
        let config = self.config;
        let is_part = (config.models.iter()).any(|model| model.find_part(word).is_some());
        let is_sensor = self.sensors().any(|name| name.eq_ignore_ascii_case(word));
        // A `discover` of "*" takes every word, so a system's name must also look like one.
        let is_system = config.systems.contains_key(word)
            || (word.contains(|c: char| c.is_ascii_digit())
                && !word.contains(SEPARATORS)
                && config.model_of(word).is_some());
        let roles = [
            ("device", config.devices.get(word).is_some()),
            ("component", is_part),
            ("sensor", is_sensor),
            ("system", is_system),
        ];
        let (role, _) = roles.into_iter().find(|(_, fits)| *fits)?;
        (!self.named.contains(&role)).then_some(role)
    }

    fn sensors(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let types = self.config.types.iter();
        let sensors = types.filter_map(|kind| kind.sensors.as_ref());
        sensors.flat_map(|of_type| of_type.sensors.iter().map(|sensor| &*sensor.name))
    }

    fn lacks(&self, role: &str) -> bool {
        !self.named.contains(&role) && (role == "sensor" || !self.named.contains(&"device"))
    }

    /// `value` is one that the input would read, if that is known.
    pub fn finish(mut self, value: Option<&Value>) -> String {
        let text = value.map(scalar::text).unwrap_or_else(|| "0".to_owned());
        let is_hexadecimal = scalar::may_be_hexadecimal(&text);
        let is_reading = is_hexadecimal || scalar::number(&text).is_some();
        if self.lacks("system") {
            let listed = self.config.systems.keys().next();
            self.ask(
                "system",
                listed.map_or("pump-1", |name| name),
                "which system?",
            );
        }
        if self.lacks("component") {
            let mut models = self.config.models.iter();
            let part = models.find_map(|model| model.machine().parts.first());
            self.ask(
                "component",
                part.map_or("", |part| &part.name),
                "which part?",
            );
        }
        if is_reading {
            if let Some(sensor) = self.sensors().next().filter(|_| self.lacks("sensor")) {
                self.ask("sensor", sensor, "which sensor?");
            }
            self.ask("event", "indicator", "or status with a map, or meter");
        } else {
            self.set("event", "status");
        }
        if is_hexadecimal {
            self.lines.push(
                r#"# The value may be hexadecimal. Read it with jq, as in "tostring | .[0:4] | fromhex"."#.to_owned(),
            );
        } else if !is_reading && Status::from_word(&text).is_none() {
            self.lines.push(format!(
                r#"map = {{ {} = "ignore" }}   # give each value its word: working, failed, running, stopped…"#,
                in_quotes(&text)
            ));
        }
        self.lines.join("\n")
    }
}

/// Whether it has a meaning in a pattern, or cannot stand in a topic.
fn is_special(c: char) -> bool {
    matches!(c, '{' | '}' | '*' | '+' | '#') || c.is_control()
}

/// As a TOML string on one line, with nothing that could steer a terminal.
fn in_quotes(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars().take(engine::config::pattern::MAX_TEXT_BYTES) {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            _ if c.is_control() => _ = write!(quoted, "\\u{:04X}", u32::from(c)),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
