//! The form in which a deadline passes between processes, for `#[serde(with)]`.

/// A deadline passes as the time that is left, so that no change of the system's clock can move it.
pub mod time_left {
    use std::time::Instant;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(deadline: &Option<Instant>, to: S) -> Result<S::Ok, S::Error> {
        deadline.map(|it| it.saturating_duration_since(Instant::now())).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Instant>, D::Error> {
        Ok(Option::deserialize(from)?.and_then(|left| Instant::now().checked_add(left)))
    }
}
