//! Where a tree of values has its readings, going by the names that gateways usually give.

use serde_json::Value;

use super::block::Block;
use engine::syntax::scalar;

const VALUE_KEYS: [&str; 5] = ["value", "val", "v", "state", "status"];
const NAME_KEYS: [&str; 5] = ["name", "id", "tag", "n", "key"];
const QUALITY_KEYS: [&str; 4] = ["quality", "qc", "q", "statuscode"];
const TIME_KEYS: [&str; 7] = [
    "sourcetimestamp",
    "timestamp",
    "time",
    "ts",
    "t",
    "at",
    "received_at",
];

/// Where decoders put what a sensor has measured, beside the network's own figures.
const DATA_KEYS: [&str; 6] = [
    "decoded_payload",
    "object",
    "payload",
    "values",
    "fields",
    "data",
];

/// How far below the root the readings are looked for.
const MAX_DEPTH: usize = 4;

/// Sets the keys that find the values. Gives one of those.
pub fn describe<'a>(root: &'a Value, block: &mut Block) -> Option<&'a Value> {
    if !root.is_object() && !root.is_array() {
        return Some(root);
    }
    let mut places = Vec::new();
    collect(root, String::new(), 0, &mut places);
    let mut lists = places.iter();
    if let Some((each, (key, tag))) = lists.find_map(|(at, place)| Some((at, first_tag(place)?))) {
        block.set("each", each);
        let name = match key {
            Some(key) => key.to_owned(),
            None => scalar::text(point(block, "name", tag, &NAME_KEYS)?),
        };
        block.add_pattern(&name);
        return describe_tag(root, tag, block);
    }
    if field(root, &VALUE_KEYS).is_some() {
        return describe_tag(root, root, block);
    }
    // The first of the best, so that the root wins a tie.
    let (each, place) = places.iter().rev().max_by_key(|(at, place)| {
        let is_data = DATA_KEYS.iter().any(|key| at.to_lowercase().ends_with(key));
        let count = readings(place).count();
        (is_data && count > 0, count)
    })?;
    let (name, value) = readings(place).min_by_key(|(name, _)| !block.knows(name))?;
    block.set("each", each);
    if block.knows(name) {
        block.add_pattern(name);
    } else {
        let names: Vec<&str> = readings(place).map(|(name, _)| name.as_str()).collect();
        block.add_unknown_names(&names);
    }
    point(block, "time", root, &TIME_KEYS);
    point_at_quality(block, root);
    Some(value)
}

fn describe_tag<'a>(root: &'a Value, tag: &'a Value, block: &mut Block) -> Option<&'a Value> {
    let value = point(block, "value", tag, &VALUE_KEYS);
    if point(block, "time", tag, &TIME_KEYS).is_none() {
        point(block, "time", root, &TIME_KEYS);
    }
    if !point_at_quality(block, tag) {
        point_at_quality(block, root);
    }
    value
}

/// Says whether the object has a quality. OPC UA's may be an object itself.
fn point_at_quality(block: &mut Block, object: &Value) -> bool {
    let mut fields = object.as_object().into_iter().flatten();
    let Some((name, code)) = fields.find(|(name, _)| is_among(name, &QUALITY_KEYS)) else {
        return false;
    };
    block.set("quality", &pointer(name));
    if name.eq_ignore_ascii_case("statuscode") && code.is_number() {
        block.take_zero_as_good();
    }
    true
}

fn is_among(name: &str, keys: &[&str]) -> bool {
    keys.iter().any(|key| key.eq_ignore_ascii_case(name))
}

/// Each list and object, with its pointer.
fn collect<'a>(value: &'a Value, at: String, depth: usize, places: &mut Vec<(String, &'a Value)>) {
    let inner: Vec<(&str, &Value)> = match value {
        _ if depth > MAX_DEPTH || at.len() > engine::config::MAX_NAME_BYTES => return,
        Value::Object(fields) => fields.iter().map(|(key, field)| (&**key, field)).collect(),
        Value::Array(items) => items.iter().take(1).map(|item| ("0", item)).collect(),
        _ => return,
    };
    places.push((at.clone(), value));
    for (key, field) in inner {
        collect(field, format!("{at}{}", pointer(key)), depth + 1, places);
    }
}

/// Of a list of tags, or of an object of them, which also gives its key.
fn first_tag(place: &Value) -> Option<(Option<&str>, &Value)> {
    let has = |tag, keys| field(tag, keys).is_some();
    match place {
        Value::Array(tags) => {
            let tag = tags.first()?;
            (has(tag, &VALUE_KEYS[..]) && has(tag, &NAME_KEYS)).then_some((None, tag))
        }
        Value::Object(tags) if tags.values().all(|tag| has(tag, &VALUE_KEYS[..])) => {
            let (key, tag) = tags.iter().next()?;
            Some((Some(key), tag))
        }
        _ => None,
    }
}

fn readings(place: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let fields = place.as_object().into_iter().flatten();
    fields.filter(|(name, value)| {
        let is_reading = value.is_number() || value.is_boolean();
        let others = [&TIME_KEYS[..], &NAME_KEYS, &QUALITY_KEYS];
        is_reading && !others.iter().any(|keys| is_among(name, keys))
    })
}

/// The first of `names` that the object has a plain value under, in any letter case.
fn field<'a>(object: &'a Value, names: &[&str]) -> Option<(&'a String, &'a Value)> {
    let fields = object.as_object()?;
    names.iter().find_map(|name| {
        let mut plain = fields
            .iter()
            .filter(|(_, value)| !value.is_object() && !value.is_array());
        plain.find(|(key, _)| key.eq_ignore_ascii_case(name))
    })
}

/// Points `key` at that field, if there is one.
fn point<'a>(
    block: &mut Block,
    key: &'static str,
    object: &'a Value,
    names: &[&str],
) -> Option<&'a Value> {
    let (name, value) = field(object, names)?;
    block.set(key, &pointer(name));
    Some(value)
}

/// RFC 6901, section 3.
fn pointer(key: &str) -> String {
    format!("/{}", key.replace('~', "~0").replace('/', "~1"))
}
