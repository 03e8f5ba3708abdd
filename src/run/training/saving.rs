//! When to save a checkpoint between evaluations.
//!
//! A stop does not wait for a slow update or evaluation. So that it then loses nothing else, what has been learned
//! is saved before a step that is likely to be slow.

/// A step that takes longer may be given up on a stop.
const SLOW_SECONDS: f64 = 0.4;
/// The most of the time that saving between slow updates may take.
const MAX_SAVING_SHARE: f64 = 0.1;

/// All times are seconds of training.
pub(super) struct Saving {
    pub saved_step: u64,
    saved_at: f64,
    longest_gap: f64,
    /// How long the last of each took.
    pub update_seconds: f64,
    pub evaluation_seconds: f64,
    save_seconds: f64,
}

impl Saving {
    pub fn new(step: u64, now: f64, checkpoint_seconds: u64) -> Self {
        Self {
            saved_step: step,
            saved_at: now,
            longest_gap: checkpoint_seconds as f64,
            update_seconds: 0.0,
            evaluation_seconds: f64::INFINITY,
            save_seconds: 0.0,
        }
    }

    pub fn is_due(&self, now: f64, next_step_evaluates: bool) -> bool {
        let next_seconds =
            self.update_seconds + if next_step_evaluates { self.evaluation_seconds } else { 0.0 };
        let is_cheap = next_step_evaluates || self.save_seconds <= MAX_SAVING_SHARE * (now - self.saved_at);
        now - self.saved_at >= self.longest_gap || (next_seconds > SLOW_SECONDS && is_cheap)
    }

    pub fn note_saved(&mut self, step: u64, began: f64, now: f64) {
        self.saved_step = step;
        self.saved_at = now;
        self.save_seconds = now - began;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checkpoint_comes_before_what_is_slow_unless_it_is_slower_itself() {
        let mut saving = Saving::new(0, 0.0, 60);
        assert!(!saving.is_due(1.0, false) && saving.is_due(1.0, true) && saving.is_due(60.0, false));
        saving.evaluation_seconds = 0.1;
        assert!(!saving.is_due(1.0, true));
        saving.update_seconds = 5.0;
        saving.note_saved(1, 5.0, 6.0);
        assert!(!saving.is_due(11.0, false) && saving.is_due(16.0, false));
    }
}
