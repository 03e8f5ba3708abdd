//! The screens. Each keeps state, update and draw apart, and declares its keys in one table.

mod app;
mod chrome;
mod event_loop;
mod keys;
mod layouts;
mod paint;
mod paste;
mod question;
mod screen;
mod screens;
mod terminal;
mod theme;
mod widgets;

pub(crate) use event_loop::{Ending, show};
pub(crate) use screens::{Dashboard, Eval, First, Home, Maps, Play, Replay};
pub(crate) use terminal::is_available;
pub(crate) use theme::Theme;
pub(crate) use widgets::{Chart, Curve, MAX_BRIGHT_CURVES, Spread, XAxis, YAxis, chart_text};

#[cfg(test)]
mod tests;
