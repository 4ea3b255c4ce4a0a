//! Systems' labels: the filter that many routes take, and the list of all.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::Serialize;

use super::{App, Refusal};
use engine::config::{Config, LabelFilter, Labels};
use reliability::text::problem::quote;

/// Every `label=NAME:VALUE` of a query.
pub struct ByLabel(pub LabelFilter);

impl<S: Sync> FromRequestParts<S> for ByLabel {
    type Rejection = Refusal;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let query = request.uri.query().unwrap_or_default();
        let mut filter = LabelFilter::default();
        for (key, text) in url::form_urlencoded::parse(query.as_bytes()) {
            if key != "label" || text.is_empty() {
                continue;
            }
            let pair = text.split_once(':');
            if pair.is_none_or(|(name, value)| filter.allow(name, value).is_err()) {
                let message = format!("{} is not a label; write it like site:oslo", quote(&text));
                return Err(Refusal::new(StatusCode::BAD_REQUEST, message));
            }
        }
        Ok(Self(filter))
    }
}

/// Something about a system, with the system's labels.
#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Labelled{T}"))]
pub struct Labelled<T> {
    #[serde(flatten)]
    pub inner: T,
    pub labels: Labels,
}

impl<T> Labelled<T> {
    pub fn new(inner: T, system: &str, config: &Config) -> Self {
        Self {
            inner,
            labels: config.labels_of(system).clone(),
        }
    }
}

#[derive(Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct AllLabels {
    /// By name and value, how many systems have it.
    labels: BTreeMap<Arc<str>, BTreeMap<Arc<str>, usize>>,
}

pub async fn all(State(app): State<App>) -> Result<Json<AllLabels>, Refusal> {
    app.work(|shared| {
        let mut labels: BTreeMap<_, BTreeMap<_, usize>> = BTreeMap::new();
        // Filters take any letter case, so `Oslo` and `oslo` are one value, spelt as the first is.
        let mut spellings = HashMap::new();
        for listed in shared.config().systems.values() {
            for (name, value) in &listed.labels {
                let key = (name.clone(), value.to_lowercase());
                let value = spellings.entry(key).or_insert_with(|| value.clone());
                let values = labels.entry(name.clone()).or_default();
                *values.entry(value.clone()).or_default() += 1;
            }
        }
        Ok(Json(AllLabels { labels }))
    })
    .await
}
