//! Showing a screen, and seeing to what it leaves behind.

use std::io::Write;

use anyhow::Result;

use super::output::Output;
use super::train;
use crate::agents::ALGORITHMS;
use crate::console;
use crate::text::one_line;
use crate::tui::{self, Ending, First};

pub(super) fn show(first: impl Into<First>, out: &mut Output) -> Result<()> {
    let Ending { jobs, mut results, .. } = tui::show(first, out.theme, ALGORITHMS)?;
    results.extend(jobs.iter().map(train::see_through));
    report(results, out)
}

/// Prints every result and fails with the last error. The terminal may be gone, which is no error.
pub(super) fn report(results: Vec<Result<String>>, out: &Output) -> Result<()> {
    let mut outcome = Ok(());
    for result in results {
        match result {
            Ok(text) => _ = writeln!(std::io::stdout(), "{}", out.shown(&text)),
            Err(error) => {
                if let Err(earlier) = std::mem::replace(&mut outcome, Err(error)) {
                    console::note(&one_line(&format!("error: {earlier:#}")));
                }
            }
        }
    }
    outcome
}
