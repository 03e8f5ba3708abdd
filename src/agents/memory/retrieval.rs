//! Retrieval over other episodes (Goyal et al., 2022): slots that query summaries of a bank of trajectories.

use anyhow::Result;
use candle_core::Tensor;
use serde::Deserialize;

use super::Stretch;
use super::gru::over_stretches;
use crate::agents::limits::within;
use crate::env::Rng;
use crate::nn::{
    Activation, Attention, Gru, Init, Linear, Mask, Store, cross_entropy, join, log_softmax, one_hot,
    select_rows, total,
};

const DIVERGENCE_WEIGHT: f64 = 1e-3;
const PREDICTION_WEIGHT: f64 = 0.1;
/// A retrieved vector starts with little noise, which would drown what it says.
const FIRST_LOG_DEVIATION: f64 = -2.0;

#[derive(Clone, Copy, Deserialize)]
pub(in crate::agents) struct RetrievalSettings {
    pub on: bool,
    pub trajectories: usize,
    pub trajectory_steps: usize,
    pub slots: usize,
    kept_trajectories: usize,
    kept_steps: usize,
}

/// Trajectories, one after another, with an entry for each step.
#[derive(Default)]
pub(in crate::agents) struct Experience {
    pub lengths: Vec<usize>,
    pub actions: Vec<u32>,
    pub rewards: Vec<f32>,
    pub returns: Vec<f32>,
}

/// A key and a value for each step of some trajectories.
#[derive(Clone)]
pub(in crate::agents) struct Bank {
    pub keys: Tensor,
    pub values: Tensor,
    pub lengths: Vec<usize>,
}

pub(in crate::agents) struct Search<'a> {
    pub bank: &'a Bank,
    /// Whether only the best steps of the best trajectories count.
    pub is_narrow: bool,
    /// Without it, the mean of what is retrieved stands for a sample.
    pub noise: Option<&'a mut Rng>,
}

pub(in crate::agents) struct Reading {
    /// `[rows, width]`, to add to the core's output.
    pub hint: Tensor,
    pub loss: Tensor,
    /// At the last step, by stretch and slot, the weight of each step of the bank.
    #[cfg(test)]
    pub attention: Tensor,
}

pub(in crate::agents) struct Retrieval {
    settings: RetrievalSettings,
    actions: usize,
    forwards: Gru,
    backwards: Gru,
    key: Linear,
    value: Linear,
    action: Linear,
    outcome: Linear,
    identities: Tensor,
    slots: Gru,
    query: Linear,
    /// Each gives a mean and a log deviation.
    posterior: [Linear; 2],
    prior: [Linear; 2],
    among_slots: Attention,
    hint: Attention,
}

impl Retrieval {
    pub fn new(store: &mut Store, settings: RetrievalSettings, width: usize, actions: usize) -> Result<Self> {
        within("retrieval.trajectories", settings.trajectories, 1..=1024)?;
        within("retrieval.trajectory_steps", settings.trajectory_steps, 1..=1024)?;
        within("retrieval.slots", settings.slots, 2..=16)?;
        within("retrieval.kept_trajectories", settings.kept_trajectories, 1..=1024)?;
        within("retrieval.kept_steps", settings.kept_steps, 1..=1024)?;
        let name = |part: &str| format!("retrieval.{part}");
        let mut linear = |part: &str, inputs: usize, outputs| {
            Linear::new(
                store,
                &name(part),
                inputs,
                outputs,
                Activation::None,
                Init::Normal((inputs as f32).sqrt().recip()),
            )
        };
        Ok(Self {
            settings,
            actions,
            value: linear("value", width, width)?,
            action: linear("action", width, actions)?,
            outcome: linear("outcome", 2 * width, 2)?,
            query: linear("query", width, width)?,
            posterior: [linear("mean", width, width)?, linear("deviation", width, width)?],
            prior: [linear("prior_mean", width, width)?, linear("prior_deviation", width, width)?],
            key: Linear::without_bias(
                store,
                &name("key"),
                [width; 2],
                Activation::None,
                Init::Orthogonal(1.0),
            )?,
            forwards: Gru::new(store, &name("forwards"), width, width)?,
            backwards: Gru::new(store, &name("backwards"), width + actions + 1, width)?,
            identities: store.add(&name("identities"), &[settings.slots, width], Init::Normal(0.5))?,
            slots: Gru::new(store, &name("slots"), width, width)?,
            among_slots: Attention::new(store, &name("among_slots"), width, width, 1)?,
            hint: Attention::new(store, &name("hint"), width, width, 1)?,
        })
    }

    /// `x` is the agent's encoding of each step. With the bank comes the loss that shapes its summaries.
    pub fn summarise(&self, x: &Tensor, experience: &Experience) -> Result<(Bank, Tensor)> {
        let (Experience { lengths, actions, rewards, returns }, device) = (experience, x.device());
        let mut reversed: Vec<u32> = Vec::new();
        lengths.iter().for_each(|length| {
            reversed.extend((reversed.len() as u32..(reversed.len() + length) as u32).rev())
        });
        let column = |numbers: &[f32]| Tensor::from_slice(numbers, (numbers.len(), 1), device);
        let zeros = self.forwards.zero_state(lengths.len())?;
        let before = over_stretches(&self.forwards, x, lengths, &zeros)?;
        let whole = join(&[x, &one_hot(actions, self.actions, device)?, &column(rewards)?])?;
        let after = select_rows(
            &over_stretches(&self.backwards, &select_rows(&whole, &reversed)?, lengths, &zeros)?,
            &reversed,
        )?;
        let errors = (self.outcome.forward(&join(&[&before, &after])?)?
            - join(&[&column(rewards)?, &column(returns)?])?)?;
        let loss =
            (cross_entropy(&self.action.forward(&before)?, actions, None)? + errors.sqr()?.mean_all()?)?;
        // Keys and queries both start from the present input, so like states find each other from the first step.
        let bank = Bank {
            keys: total(&[x, &self.key.forward(&before)?], Activation::None)?,
            values: self.value.forward(&after)?,
            lengths: lengths.clone(),
        };
        Ok((bank, (loss * PREDICTION_WEIGHT)?))
    }

    /// `h` is the core's output. All stretches go step by step together, and one that has ended idles.
    pub fn read(&self, h: &Tensor, stretches: &mut [Stretch<'_>], mut search: Search<'_>) -> Result<Reading> {
        let ((rows, width), slots, device) = (h.dims2()?, self.settings.slots, h.device());
        let (count, longest) =
            (stretches.len() * slots, stretches.iter().map(|stretch| stretch.length).max().unwrap_or(1));
        let (mut first, mut starts) = (Vec::new(), vec![0]);
        for (place, stretch) in stretches.iter().enumerate() {
            first.extend_from_slice(&stretch.state.slots);
            first.resize((place + 1) * slots * width, 0.0);
            starts.push(starts[place] + stretch.length);
        }
        let identities =
            select_rows(&self.identities, &Vec::from_iter((0..count).map(|at| (at % slots) as u32)))?;
        let keys = (search.bank.keys.t()? / (width as f64).sqrt())?.contiguous()?;
        let (mut state, mut steps) = (Tensor::from_vec(first, (count, width), device)?, Vec::new());
        #[cfg(test)]
        let mut attention = state.clone();
        for step in 0..longest {
            let row = |at: usize| (starts[at / slots] + step).min(starts[at / slots + 1] - 1) as u32;
            let present = select_rows(h, &Vec::from_iter((0..count).map(row)))?;
            let proposed =
                self.slots.step(&total(&[&present, &identities], Activation::None)?, &state, None)?;
            let queries = total(&[&present, &self.query.forward(&proposed)?], Activation::None)?;
            let weights = self.weigh(&queries.matmul(&keys)?, &search)?;
            let found = weights.matmul(&search.bank.values)?;
            let (mean, log_deviation) =
                (self.posterior[0].forward(&found)?, self.posterior[1].forward(&found)?);
            let sample = match search.noise.as_deref_mut() {
                Some(rng) => {
                    let noise = Tensor::from_iter((0..count * width).map(|_| rng.normal() as f32), device)?
                        .reshape((count, width))?;
                    (&mean + (noise * (&log_deviation + FIRST_LOG_DEVIATION)?.exp()?)?)?
                }
                None => mean.clone(),
            };
            let merged = total(&[&proposed, &sample], Activation::None)?.reshape(((), slots, width))?;
            // Without a bound, the two residuals would double the state at every step.
            state = total(
                &[&merged, &self.among_slots.forward(&merged, &merged, Mask::default())?],
                Activation::Tanh,
            )?
            .reshape((count, width))?;
            for (place, stretch) in
                stretches.iter_mut().enumerate().filter(|(_, stretch)| stretch.length == step + 1)
            {
                stretch.state.slots =
                    state.detach().narrow(0, place * slots, slots)?.flatten_all()?.to_vec1()?;
            }
            steps.push([sample, proposed, mean, log_deviation]);
            #[cfg(test)]
            attention.clone_from(&weights);
        }
        let real = stretches.iter().enumerate().flat_map(|(place, stretch)| {
            (0..stretch.length * slots)
                .map(move |at| (at / slots * count + place * slots + at % slots) as u32)
        });
        let real: Vec<u32> = real.collect();
        let all = |part: usize| {
            select_rows(&Tensor::cat(&Vec::from_iter(steps.iter().map(|step| &step[part])), 0)?, &real)
        };
        let hint =
            self.hint.forward(&h.unsqueeze(1)?, &all(0)?.reshape((rows, slots, width))?, Mask::default())?;
        Ok(Reading {
            hint: hint.squeeze(1)?,
            loss: (self.divergence(&all(1)?, &all(2)?, &all(3)?)? * DIVERGENCE_WEIGHT)?,
            #[cfg(test)]
            attention,
        })
    }

    /// The KL divergence from the slots' prior, for each retrieved vector.
    fn divergence(&self, proposed: &Tensor, mean: &Tensor, log_deviation: &Tensor) -> Result<Tensor> {
        let (prior_mean, prior_log) = (self.prior[0].forward(proposed)?, self.prior[1].forward(proposed)?);
        let log_ratio = ((log_deviation + FIRST_LOG_DEVIATION)? - &prior_log)?;
        let spread =
            ((&log_ratio * 2.0)?.exp()? + ((mean - prior_mean)? * prior_log.neg()?.exp()?)?.sqr()?)?;
        Ok(((spread.affine(0.5, -0.5)? - log_ratio)?.sum_all()? / mean.dim(0)? as f64)?)
    }

    fn weigh(&self, scores: &Tensor, search: &Search<'_>) -> Result<Tensor> {
        if !search.is_narrow {
            return Ok(log_softmax(scores)?.exp()?);
        }
        let mut penalties = Vec::with_capacity(scores.elem_count());
        for weights in log_softmax(&scores.detach())?.exp()?.to_vec2::<f32>()? {
            let spans = search
                .bank
                .lengths
                .iter()
                .scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end));
            let spans = best(
                spans.map(|span| (weights[span.clone()].iter().sum(), span)),
                self.settings.kept_trajectories,
            );
            let first = penalties.len();
            penalties.resize(first + weights.len(), -1e9_f32);
            best(spans.flatten().map(|at| (weights[at], at)), self.settings.kept_steps)
                .for_each(|at| penalties[first + at] = 0.0);
        }
        Ok(log_softmax(&(scores + Tensor::from_vec(penalties, scores.shape(), scores.device())?)?)?.exp()?)
    }
}

fn best<T>(scored: impl Iterator<Item = (f32, T)>, count: usize) -> impl Iterator<Item = T> {
    let mut scored: Vec<_> = scored.collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(count).map(|(_, item)| item)
}
