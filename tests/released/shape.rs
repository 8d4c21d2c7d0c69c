//! Comparing today's JSON with the release's. Today's may have more, and never less.

use std::collections::BTreeMap;

use serde_json::Value;

/// The fields that some outputs had, each with its type unless it was always null.
#[derive(Default)]
pub struct Shape(BTreeMap<String, Option<&'static str>>);

impl Shape {
    pub fn of(name: &str, value: &Value) -> Self {
        let mut shape = Self::default();
        shape.add(name, value);
        shape
    }

    pub fn add(&mut self, name: &str, value: &Value) {
        let kind = match value {
            Value::Null => None,
            Value::Bool(_) => Some("a boolean"),
            Value::Number(number) if number.is_f64() => Some("a fraction"),
            Value::Number(_) => Some("an integer"),
            Value::String(_) => Some("a string"),
            Value::Array(items) => {
                for item in items {
                    self.add(&format!("{name}[]"), item);
                }
                Some("a list")
            }
            Value::Object(fields) => {
                for (field, value) in fields {
                    self.add(&format!("{name}.{field}"), value);
                }
                Some("an object")
            }
        };
        let known = self.0.entry(name.into()).or_default();
        *known = known.or(kind);
    }

    #[track_caller]
    pub fn assert_kept_in(&self, today: &Self) {
        let broken = self.0.iter().filter_map(|(name, was)| {
            let Some(is) = today.0.get(name) else {
                return Some(format!("{name} is gone"));
            };
            let (was, is) = was.zip(*is).filter(|(was, is)| was != is)?;
            Some(format!("{name} was {was}, and is {is}"))
        });
        let broken = Vec::from_iter(broken);
        assert!(broken.is_empty(), "released fields: {broken:#?}");
        assert!(self.0.len() > 1, "the release gave no fields");
        println!("{} fields kept", self.0.len());
    }
}

/// Every value that is not an object, with its dotted name.
pub fn leaves(value: &Value) -> Vec<(String, &Value)> {
    let Value::Object(fields) = value else {
        return vec![(String::new(), value)];
    };
    let mut all = Vec::new();
    for (field, value) in fields {
        let name = |inner| format!("{field}.{inner}").trim_end_matches('.').to_owned();
        let inner = leaves(value).into_iter();
        all.extend(inner.map(|(inner, value)| (name(inner), value)));
    }
    all
}

/// For outputs that chance has no part in.
#[track_caller]
pub fn assert_same_values(what: &str, released: &Value, today: &Value) {
    for (name, value) in leaves(released) {
        let now = today.pointer(&format!("/{}", name.replace('.', "/")));
        assert_eq!(
            now,
            Some(value),
            "{name} of {what}: today's, and the release's"
        );
    }
}
