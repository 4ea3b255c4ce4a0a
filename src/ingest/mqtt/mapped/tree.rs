//! The tags in a tree of values, as an input's pointers find them.

use serde_json::Value;

use super::mapping::Mapping;
use super::quality::Quality;
use super::tag::{Content, Tag};
use crate::ingest::mqtt::Item;
use engine::Reason;
use engine::syntax::formats::{Payload, json};
use engine::syntax::{jq, scalar};
use reliability::text::problem::quote;

pub fn read_tree(mapping: &Mapping, payload: &Payload, items: &mut Vec<Item>) {
    let input = mapping.input;
    let message = mapping.context.message;
    let root = &payload.value;
    let tags = match tags(mapping, payload) {
        Ok(tags) => tags,
        Err(item) => return items.push(*item),
    };
    let is_number_in_json = input.jq.is_some() && input.format == 0 && root.is_number();
    let literal = is_number_in_json.then(|| json::text(&message.payload));
    // A batch often has one time and one quality for all its tags.
    let batch_time = mapping.time(find(root, &input.time));
    let batch_quality = Quality::judge(input, find(root, &input.quality)).unwrap_or(Quality::Good);
    for (key, tag) in tags {
        let name = find(tag, &input.name).map(scalar::text);
        let name = name.as_deref().unwrap_or(key);
        let Some(captures) = mapping.captures_of(name, &[]) else {
            continue;
        };
        let value = match &input.value {
            Some(pointer) if message.size > 0 => tag.pointer(pointer),
            _ => Some(tag),
        };
        let quality = Quality::judge(input, find(tag, &input.quality));
        let content = literal
            .as_deref()
            .map_or(jq::Input::Value(tag), jq::Input::Number);
        let tag = Tag {
            source: &message.topic,
            name,
            value,
            content: Content::Tree(content),
            at: match find(tag, &input.time) {
                None => batch_time.clone(),
                time => mapping.time(time),
            },
            quality: quality.unwrap_or_else(|| batch_quality.clone()),
        };
        mapping.read(captures, &tag, items);
    }
}

fn find<'a>(value: &'a Value, pointer: &Option<String>) -> Option<&'a Value> {
    value.pointer(pointer.as_deref()?)
}

/// Each with its key, if they are the fields of an object.
fn tags<'a>(
    mapping: &Mapping,
    payload: &'a Payload,
) -> Result<Vec<(&'a str, &'a Value)>, Box<Item>> {
    let input = mapping.input;
    let value = input.value.as_ref().filter(|_| input.jq.is_none());
    let mut pointers = input.each.iter().chain(&input.name).chain(value);
    let is_empty = mapping.context.message.size == 0;
    if payload.is_bare && !is_empty && pointers.any(|pointer| !pointer.is_empty()) {
        return Err(Box::new(Item::Discard(Reason::Unreadable.because(
            "the payload is not JSON",
            "send JSON, or narrow the input's topic",
        ))));
    }
    let Some(each) = &input.each else {
        return Ok(vec![("", &payload.value)]);
    };
    match payload.value.pointer(each) {
        Some(Value::Array(tags)) => Ok(tags.iter().map(|tag| ("", tag)).collect()),
        Some(Value::Object(tags)) => {
            // The batch's own time and quality may stand among its readings.
            let own = [&input.time, &input.quality].map(|pointer| find(&payload.value, pointer));
            let is_own = |tag: &Value| own.iter().flatten().any(|own| std::ptr::eq(*own, tag));
            let tags = tags.iter().filter(|(_, tag)| !is_own(tag));
            Ok(tags.map(|(key, tag)| (&**key, tag)).collect())
        }
        _ => {
            let why = format!("the payload has no list at {}", quote(each));
            Err(Box::new(Item::Skip(why)))
        }
    }
}
