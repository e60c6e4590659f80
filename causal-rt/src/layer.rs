//! The layer that brings a user's spans and events to Causal.

use std::env;
use std::fmt::{self, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use causal_engine::detect::{LogMessage, spans};
use tracing_core::span::{Attributes, Id, Record};
use tracing_core::{Event, Field, Subscriber};
use tracing_subscriber::field::RecordFields;
use tracing_subscriber::layer::{Context, Layer};

use crate::runner;

/// A tracing-subscriber layer that names your spans in reports, and puts your events in traces.
///
/// A report gives the span that each of its two accesses was in. Under `CAUSAL_TRACE`, each event
/// stands in its thread's lane. The layer orders no threads.
///
/// ```
/// use tracing_subscriber::prelude::*;
///
/// // Every thread of every test must see it, so it is set globally, and only the first call counts.
/// let subscriber = tracing_subscriber::registry().with(causal::TracingLayer::new());
/// _ = subscriber.try_init();
/// ```
#[derive(Debug)]
pub struct TracingLayer {
    /// The layer's serial number, which tells its spans from those that other subscribers have numbered.
    number: u64,
    is_traced: bool,
}

impl TracingLayer {
    /// A layer that takes every span and event that its subscriber lets through.
    pub fn new() -> TracingLayer {
        static LAYERS: AtomicU64 = AtomicU64::new(0);
        let is_traced = env::var_os("CAUSAL_TRACE").is_some_and(|folder| !folder.is_empty());
        TracingLayer { number: LAYERS.fetch_add(1, Relaxed), is_traced }
    }

    fn tell(&self, step: u8, span: &Id, parent: Option<&Id>, name: &str, fields: &str) {
        let step = (step, (self.number, span.into_u64()), parent.map(Id::into_u64), name, fields);
        runner::follow_span(step);
    }
}

impl Default for TracingLayer {
    fn default() -> TracingLayer {
        TracingLayer::new()
    }
}

impl<S: Subscriber> Layer<S> for TracingLayer {
    fn on_new_span(&self, attributes: &Attributes<'_>, span: &Id, context: Context<'_, S>) {
        let current = context.current_span();
        let parent = if attributes.is_contextual() { current.id() } else { attributes.parent() };
        self.tell(spans::OPEN, span, parent, attributes.metadata().name(), &text(attributes));
    }

    fn on_record(&self, span: &Id, values: &Record<'_>, _: Context<'_, S>) {
        self.tell(spans::RECORD, span, None, "", &text(values));
    }

    fn on_enter(&self, span: &Id, _: Context<'_, S>) {
        self.tell(spans::ENTER, span, None, "", "");
    }

    fn on_exit(&self, span: &Id, _: Context<'_, S>) {
        self.tell(spans::EXIT, span, None, "", "");
    }

    fn on_close(&self, span: Id, _: Context<'_, S>) {
        self.tell(spans::CLOSE, &span, None, "", "");
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if !self.is_traced {
            return;
        }
        let about = event.metadata();
        let text = &format!("{}{}", about.level(), text(event));
        let (file, line) = (about.file().unwrap_or_default(), about.line().unwrap_or_default());
        runner::log_message(LogMessage { text, file, line });
    }
}

/// Returns the text of the fields, each with a space before it.
fn text(fields: &impl RecordFields) -> String {
    let mut text = String::new();
    fields.record(&mut |field: &Field, value: &dyn fmt::Debug| {
        _ = match field.name() {
            "message" => write!(text, " {value:?}"),
            name => write!(text, " {name}={value:?}"),
        };
    });
    text
}
