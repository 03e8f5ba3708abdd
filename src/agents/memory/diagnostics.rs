//! A supervised task for each add-on, which it must pass and its controls must fail. Each prints its figures.

use candle_core::{D, Device};

use super::tests::{noise, section, whole};
use super::*;
use crate::agents::descent::{Descent, ramp};
use crate::env::Rng;
use crate::nn::testing::numbers;
use crate::nn::{
    Activation, AdamWSettings, Bags, EmbeddingSum, Init, LayerNorm, Linear, Mlp, cross_entropy, inference,
    select_rows,
};

fn accuracy(logits: &Tensor, answers: &[u32]) -> f64 {
    let guesses = logits.argmax(D::Minus1).unwrap().to_vec1::<u32>().unwrap();
    guesses.iter().zip(answers).filter(|(guess, answer)| guess == answer).count() as f64
        / answers.len() as f64
}

fn train(store: &Store, steps: u64, rate: f64, mut loss: impl FnMut(u64) -> Result<Tensor>) -> Result<()> {
    let mut descent = Descent::new(store, 1.0, AdamWSettings::default())?;
    (1..=steps).try_for_each(|step| descent.step(&loss(step)?, rate * ramp(step, steps, 0.05, true)))
}

/// Eight pairs of a key and a value, blanks, and then one of the keys.
struct Recall {
    store: Store,
    tokens: EmbeddingSum,
    core: Box<dyn Core>,
    norm: LayerNorm,
    answer: Linear,
}

#[derive(Clone, Copy)]
enum Tampering {
    None,
    Emptied,
    Swapped,
}

impl Recall {
    const WIDTH: usize = 32;

    fn trained(knn: bool) -> Result<Self> {
        let (mut store, width, rng) = (Store::new(0, &Device::Cpu), Self::WIDTH, &mut Rng::new(0));
        let settings: Settings = section(
            "memory",
            &[&format!("knn = {knn}\nwindow = 16\nwidth = {width}\nheads = 2\nfeed_forward = 32")],
        );
        let model = Self {
            tokens: EmbeddingSum::new(&mut store, "tokens", 41, width, Activation::None, Init::Normal(1.0))?,
            core: settings.build(&mut store)?,
            norm: LayerNorm::new(&mut store, "norm", width)?,
            answer: Linear::new(&mut store, "answer", width, 8, Activation::None, Init::for_inputs(width))?,
            store,
        };
        train(&model.store, 1200, 0.005, |_| {
            let gaps: Vec<usize> = (0..32).map(|at| if at % 2 == 0 { rng.below(8) } else { 64 }).collect();
            let (x, answers) = model.draw(&gaps, rng)?;
            let lengths: Vec<usize> = gaps.iter().map(|gap| gap + 9).collect();
            let ends: Vec<u32> =
                (1..=32).map(|count| lengths[..count].iter().sum::<usize>() as u32 - 1).collect();
            cross_entropy(
                &model.logits(&select_rows(&whole(&*model.core, &x, &lengths)?, &ends)?)?,
                &answers,
                None,
            )
        })?;
        Ok(model)
    }

    fn draw(&self, gaps: &[usize], rng: &mut Rng) -> Result<(Tensor, Vec<u32>)> {
        let (mut bags, mut answers) = (Bags::default(), Vec::new());
        for gap in gaps {
            let (mut keys, values, asked) =
                (Vec::from_iter(0..32), [(); 8].map(|()| rng.below(8) as u32), rng.below(8));
            rng.shuffle(&mut keys);
            keys.iter().zip(values).for_each(|(key, value)| bags.push([*key, 32 + value]));
            (0..*gap).for_each(|_| bags.push([]));
            bags.push([keys[asked], 40]);
            answers.push(values[asked]);
        }
        Ok((self.tokens.forward(&bags, &[bags.len()])?, answers))
    }

    fn logits(&self, h: &Tensor) -> Result<Tensor> {
        self.answer.forward(&self.norm.forward(h)?)
    }

    fn score(&self, gap: usize, tampering: Tampering) -> Result<f64> {
        const COUNT: usize = 600;
        let ((x, answers), mut states) =
            (self.draw(&[gap; COUNT], &mut Rng::new(1))?, vec![State::default(); COUNT]);
        let part = |start, length| {
            x.reshape((COUNT, gap + 9, ()))?.narrow(1, start, length)?.reshape(((), Self::WIDTH))
        };
        self.core.forward(&part(0, gap + 8)?, &mut stretches([gap + 8; COUNT], &mut states))?;
        match tampering {
            Tampering::None => {}
            Tampering::Emptied => states
                .iter_mut()
                .map(|state| state.part(1))
                .for_each(|past| *past = past[past.len() - 15 * 2 * Self::WIDTH..].to_vec().into()),
            Tampering::Swapped => states.rotate_left(1),
        }
        Ok(accuracy(
            &self.logits(&self.core.forward(&part(gap + 8, 1)?, &mut stretches([1; COUNT], &mut states))?)?,
            &answers,
        ))
    }
}

#[test]
#[ignore = "it trains for a while"]
fn knn_attention_recalls_beyond_the_window() -> Result<()> {
    let (model, plain) = (Recall::trained(true)?, Recall::trained(false)?);
    let cases = [
        (&model, 64, Tampering::None),
        (&model, 256, Tampering::None),
        (&plain, 4, Tampering::None),
        (&plain, 64, Tampering::None),
        (&model, 64, Tampering::Emptied),
        (&model, 64, Tampering::Swapped),
    ];
    let scores = cases.map(|(model, gap, tampering)| inference(|| model.score(gap, tampering)).unwrap());
    println!("kNN at gaps 64 and 256, plain at 4 and 64, store emptied, store swapped: {scores:.3?}");
    assert!(scores[..3].iter().all(|score| *score >= 0.9) && scores[3..].iter().all(|score| *score <= 0.18));
    Ok(())
}

/// Sixteen cues, whose actions only the bank knows.
struct Lookup {
    tokens: EmbeddingSum,
    retrieval: Retrieval,
    answer: Linear,
}

impl Lookup {
    fn encode(&self, tokens: Vec<u32>) -> Result<Tensor> {
        self.tokens.forward(&Bags::fixed(tokens.clone(), 1)?, &[tokens.len()])
    }

    /// The logits of each cue with and without the hint, the module's own loss, and the attention on the right trajectories.
    fn ask(
        &self,
        map: &[u32],
        is_narrow: bool,
        is_noisy: bool,
        rng: &mut Rng,
    ) -> Result<([Tensor; 2], Tensor, f64)> {
        let mut experience =
            Experience { lengths: vec![4; 32], returns: vec![1.0; 128], ..Experience::default() };
        for trajectory in 0..32 {
            experience
                .actions
                .extend([(); 3].map(|()| rng.below(4) as u32).into_iter().chain([map[trajectory / 2]]));
            experience.rewards.extend([0.0, 0.0, 0.0, 1.0]);
        }
        let steps = self.encode((0..128).map(|at| if at % 4 == 0 { at / 8 } else { 16 }).collect())?;
        let ((bank, loss), h) =
            (self.retrieval.summarise(&steps, &experience)?, self.encode((0..16).collect())?);
        let search = Search { bank: &bank, is_narrow, noise: is_noisy.then_some(rng) };
        let reading =
            self.retrieval.read(&h, &mut stretches([1; 16], &mut vec![State::default(); 16]), search)?;
        let attention = reading.attention.to_vec2::<f32>()?;
        let on_cue: f32 = attention
            .iter()
            .enumerate()
            .map(|(at, weights)| weights[at / 2 * 8..][..8].iter().sum::<f32>())
            .sum();
        Ok((
            [self.answer.forward(&(&h + reading.hint)?)?, self.answer.forward(&h)?],
            (loss + reading.loss)?,
            f64::from(on_cue) / 32.0,
        ))
    }
}

#[test]
#[ignore = "it trains for a while"]
fn retrieval_answers_from_the_bank() -> Result<()> {
    const STEPS: u64 = 3000;
    let (mut store, rng) = (Store::new(0, &Device::Cpu), &mut Rng::new(0));
    let model = Lookup {
        tokens: EmbeddingSum::new(&mut store, "tokens", 17, 32, Activation::None, Init::Normal(1.0))?,
        retrieval: Retrieval::new(&mut store, section("retrieval", &[]), 32, 4)?,
        answer: Linear::new(&mut store, "answer", 32, 4, Activation::None, Init::for_inputs(32))?,
    };
    let draw_map = |rng: &mut Rng| [(); 16].map(|()| rng.below(4) as u32);
    train(&store, STEPS, 0.005, |step| {
        let map = draw_map(rng);
        let ([logits, _], loss, _) = model.ask(&map, step > STEPS / 5, true, rng)?;
        Ok((cross_entropy(&logits, &map, None)? + loss)?)
    })?;
    let mut scores = [0.0; 5];
    for round in 0..200 {
        let (mut map, other, cue) = (draw_map(rng), draw_map(rng), round % 16);
        let ([logits, without], _, on_cue) = model.ask(&map, true, false, rng)?;
        let unedited = [accuracy(&logits, &map), on_cue, accuracy(&without, &map), accuracy(&logits, &other)];
        map[cue] = (map[cue] + 1 + rng.below(3) as u32) % 4;
        let follows = accuracy(&model.ask(&map, true, false, rng)?.0[0].narrow(0, cue, 1)?, &map[cue..=cue]);
        scores
            .iter_mut()
            .zip(unedited.into_iter().chain([follows]))
            .for_each(|(total, score)| *total += score / 200.0);
    }
    println!("retrieval, attention on the cue, no hint, another map's bank, edit followed: {scores:.3?}");
    assert!(
        scores[0] >= 0.9 && scores[1] >= 0.8 && scores[2] <= 0.32 && scores[3] <= 0.32 && scores[4] >= 0.9
    );
    Ok(())
}

/// Eight clouds of points, learned two at a time.
struct Clouds(Tensor, Rng);

impl Clouds {
    fn new() -> Self {
        Self(noise(8, 32, &mut Rng::new(0)), Rng::new(1))
    }

    fn draw(&mut self, classes: std::ops::Range<usize>, count: usize) -> Result<(Tensor, Vec<u32>)> {
        let labels: Vec<u32> =
            (0..count).map(|_| (classes.start + self.1.below(classes.len())) as u32).collect();
        Ok(((select_rows(&self.0, &labels)? + (noise(count, 32, &mut self.1) * 0.3)?)?, labels))
    }

    /// The accuracy at the end, and how much that on the first two classes fell.
    fn learn(
        &mut self,
        logits: impl Fn(&Tensor) -> Result<Tensor>,
        mut descend: impl FnMut(&Tensor) -> Result<()>,
    ) -> Result<[f64; 2]> {
        let score = |clouds: &mut Self, classes| {
            clouds.draw(classes, 2000).map(|(x, labels)| accuracy(&logits(&x).unwrap(), &labels))
        };
        let mut first = Vec::new();
        for phase in 0..4 {
            for _ in 0..200 {
                let (x, labels) = self.draw(2 * phase..2 * phase + 2, 8)?;
                descend(&cross_entropy(&logits(&x)?, &labels, None)?)?;
            }
            first.push(score(self, 0..2)?);
        }
        Ok([score(self, 0..8)?, first[0] - first[3]])
    }

    fn fitted(&mut self, keys: usize) -> Result<Bottleneck> {
        let settings = section("bottleneck", &[&format!("keys = {keys}")]);
        let bottleneck = Bottleneck::new(&mut Store::new(0, &Device::Cpu), settings, [32, 8], &mut self.1)?;
        (0..50).try_for_each(|_| bottleneck.fit(&self.draw(0..8, 256)?.0, &mut self.1)).map(|()| bottleneck)
    }
}

#[test]
fn the_bottleneck_does_not_forget() -> Result<()> {
    let mut clouds = Clouds::new();
    let (bottleneck, control) = (clouds.fitted(64)?, clouds.fitted(1)?);
    let [ours, one_key] = [&bottleneck, &control].map(|model| {
        clouds.learn(|x| model.forward(x), |loss| model.descend(&loss.backward()?, 0.3)).unwrap()
    });
    let mut store = Store::new(0, &Device::Cpu);
    let mlp = Mlp::new(&mut store, "mlp", &[32, 32, 8], Activation::Relu, Init::for_inputs(32))?;
    let mut descent = Descent::new(&store, 0.0, AdamWSettings::default())?;
    let plain = clouds.learn(|x| mlp.forward(x), |loss| descent.step(loss, 0.01))?;
    let used: std::collections::HashSet<u32> =
        bottleneck.assign(&clouds.draw(0..8, 2000)?.0)?.1.into_iter().collect();
    let fewest = (0..16).map(|book| used.iter().filter(|row| *row / 64 == book).count()).min();
    println!(
        "accuracy and drop: bottleneck {ours:.3?}, one key {one_key:.3?}, MLP {plain:.3?}; fewest keys in use {fewest:?}"
    );
    assert!(ours[0] >= 0.9 && ours[1] <= 0.05 && one_key[0] <= 0.2 && plain[1] >= 0.3 && fewest >= Some(32));

    let (before, (x, _)) = (numbers(&bottleneck.values)?, clouds.draw(0..1, 1)?);
    bottleneck.descend(&cross_entropy(&bottleneck.forward(&x)?, &[5], None)?.backward()?, 0.3)?;
    assert_eq!(
        before
            .chunks(8)
            .zip(numbers(&bottleneck.values)?.chunks(8))
            .filter(|(before, after)| before != after)
            .count(),
        16
    );
    Ok(())
}
