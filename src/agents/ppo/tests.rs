use candle_core::{Device, Tensor};

use super::*;
use crate::agents::network::Head;
use crate::agents::tests::{Quiz, small};
use crate::nn::testing::{assert_close, assert_finite_differences};
use crate::nn::{Init, Store};

#[test]
fn advantages_stop_at_endings_and_truncation_keeps_the_last_value() {
    let step = |reward, value, ending| Transition { reward, value, ending, ..Transition::default() };
    let mut transitions = [
        step(1.0, 2.0, Ending::None),
        step(0.0, 4.0, Ending::Truncated { last_value: 16.0 }),
        step(0.0, 1.0, Ending::None),
        step(3.0, 6.0, Ending::Terminated),
        step(1.0, 2.0, Ending::None),
    ];
    estimate_advantages(&mut transitions, 8.0, 0.5, 0.25);
    assert_eq!(transitions.map(|transition| transition.advantage), [1.5, 4.0, 1.625, -3.0, 3.0]);
    assert_eq!(transitions.map(|transition| transition.target()), [3.5, 8.0, 2.625, 3.0, 5.0]);
}

#[test]
fn a_truncated_episode_is_worth_what_its_last_state_would_have_been() {
    let first_steps = |quiz: Quiz| {
        let mut ppo = Ppo::new(&small("memory=gru shared_critic=false"), &quiz).unwrap();
        ppo.play(&mut Stopwatch::start()).unwrap();
        ppo.transitions
    };
    // The quiz shows the same whatever is done, so without the limit the same states are valued.
    let (cut, whole) = (first_steps(Quiz::new(9, 3)), first_steps(Quiz::new(9, 9)));
    for first in [0, 16, 32, 48] {
        let Ending::Truncated { last_value } = cut[first + 2].ending else { panic!("{:?}", cut[first + 2]) };
        assert_close("the last value", &[last_value], &[whole[first + 3].value], 1e-7);
        assert!((last_value - cut[first + 3].value).abs() > 1e-5, "it is the next episode's value");
        assert_eq!(whole[first + 8].ending, Ending::Terminated);
    }
}

#[test]
fn learning_sees_the_policy_that_played() {
    for settings in ["memory=gru", "memory=gru shared_critic=false", ""] {
        let config = small(&format!("env=gotolocal max_steps=11 learning_rate=0.02 {settings}"));
        let mut ppo = Ppo::new(&config, config.setup.env.as_ref()).unwrap();
        ppo.update(1, &mut Stopwatch::start()).unwrap();
        ppo.play(&mut Stopwatch::start()).unwrap();
        let Learner { rollout, rng, model, .. } = &mut ppo.learner;
        let rows = rollout.shuffled_rows(rng);
        let values = rollout.replay(&model.network, &rows).unwrap().values.unwrap();
        let played: Vec<f32> = rows.iter().map(|&row| ppo.transitions[row].value).collect();
        assert_close(settings, &values.flatten_all().unwrap().to_vec1().unwrap(), &played, 1e-5);
    }
}

#[test]
fn the_loss_has_the_value_of_its_formula_and_the_gradient_of_finite_differences() -> Result<()> {
    let settings = Settings { entropy_weight: 0.3, ..Settings::read(&small(""))? };
    // A uniform policy over two actions gives these the ratios 2, 2, 0.625 and 0.625.
    let minibatch =
        [(0.25_f32, 3.0), (0.25, -1.0), (0.8, 3.0), (0.8, -1.0)].map(|(probability, advantage)| Transition {
            log_prob: probability.ln(),
            advantage,
            ..Transition::default()
        });
    let zeros = |columns| Tensor::zeros((4, columns), candle_core::DType::F32, &Device::Cpu);
    let mut diagnostics = Diagnostics::default();
    let (head, outputs) = (Head::Choices(vec![2]), [&zeros(2)?, &zeros(1)?]);
    let loss = clipped_loss(&head, outputs, &minibatch, &[1; 4], &settings, &mut diagnostics)?.to_scalar()?;
    let (policy_loss, entropy) = ((-1.2 + 2.0 - 0.625 + 0.8) / 4.0, 2_f32.ln());
    let approx_kl = (1.0 - 0.375 - 1.25_f32.ln()) / 2.0;
    let means = diagnostics.means().map(|(_, mean)| mean as f32);
    assert_close("the diagnostics", &means, &[policy_loss, 5.0, entropy, approx_kl, 1.0], 1e-6);
    assert_close("the loss", &[loss], &[policy_loss + 0.5 * 5.0 - 0.3 * entropy], 1e-6);

    let mut store = Store::new(0, &Device::Cpu);
    let logits = store.add("logits", &[4, 4], Init::Normal(0.5))?;
    let values = store.add("values", &[4, 1], Init::Normal(1.0))?;
    let amounts = [0.3, -0.2, 0.0, 0.1, 0.5, 0.4, -0.1, 0.2_f64].map(|amount| amount.to_bits() as usize);
    for (head, chosen) in [
        (Head::Choices(vec![4]), &[1; 4][..]),
        (Head::Choices(vec![2, 2]), &[1; 8]),
        (Head::Amounts(vec![(-1.0, 1.0); 2]), &amounts),
    ] {
        assert_finite_differences(&store, || {
            clipped_loss(
                &head,
                [&logits, &values],
                &minibatch,
                chosen,
                &settings,
                &mut Diagnostics::default(),
            )
        })?;
    }
    Ok(())
}
