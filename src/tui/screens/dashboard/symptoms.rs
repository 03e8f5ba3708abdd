//! What a run's own metrics show when it has learned nothing.

use crate::logs::Point;
use crate::run::{Health, Watched};
use crate::text::compact;

/// A policy with less entropy than this, in nats, has as good as stopped exploring.
const COLLAPSED_ENTROPY: f64 = 0.01;
/// Sound updates move a policy by a hundredth of this.
const LARGE_KL: f64 = 1.0;
/// Before this share of its training, a run may just be slow.
const FAIR_PROGRESS: f64 = 0.5;

/// `None` unless its last evaluation was no better than a random policy's.
pub(super) fn symptoms(run: &Watched) -> Option<String> {
    let is_no_better =
        |name: &str| Some(run.last(&format!("eval/{name}"))? <= run.last(&format!("random/{name}"))?);
    let has_had_time = run.health == Health::Finished || run.progress() >= FAIR_PROGRESS;
    if !has_had_time || !is_no_better("success")? || !is_no_better("mean_return")? {
        return None;
    }
    let mut findings = vec!["no better than random".to_owned()];
    if let Some(entropy) = run.last("entropy").filter(|entropy| *entropy < COLLAPSED_ENTROPY) {
        findings.push(format!("entropy fell to {}", compact(entropy)));
    }
    if let Some(kl) = highest(run, "approx_kl").filter(|kl| *kl > LARGE_KL) {
        findings.push(format!("approx_kl reached {}", compact(kl)));
    }
    if highest(run, "train/success") == Some(0.0) {
        findings.push("no training episode succeeded".into());
    }
    Some(findings.join("; "))
}

fn highest(run: &Watched, metric: &str) -> Option<f64> {
    run.series.get(metric)?.points().iter().map(Point::high).reduce(f64::max)
}
