//! Real MPI ranks. The test starts copies of itself under `mpirun`.

use std::process::Command;

use anyhow::Result;
use candle_core::Device;

use super::{bundled, train, trainer};
use crate::agents::descent::Descent;
use crate::nn::testing::{assert_close, numbers};
use crate::nn::{Activation, AdamWSettings, Init, Mlp, Store, cross_entropy};
use crate::run::Peers;

#[test]
#[ignore = "it needs mpirun"]
fn ranks_learn_as_one() {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        return crate::cluster::with_peers(|peers| {
            gradients_are_those_of_the_joined_batch(&peers).and_then(|()| weights_stay_identical(&peers))
        })
        .unwrap();
    }
    let output = Command::new("mpirun")
        .args(
            "-n 3 --oversubscribe --allow-run-as-root --mca btl self,vader --mca oob_tcp_if_include lo"
                .split(' '),
        )
        .arg(std::env::current_exe().unwrap())
        .args(["--ignored", "ranks_learn_as_one"])
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.matches("1 passed").count() == 3, "{printed}");
}

fn gradients_are_those_of_the_joined_batch(peers: &Peers) -> Result<()> {
    let mut store = Store::new(0, &Device::Cpu);
    let model = Mlp::new(&mut store, "model", &[5, 16, 3], Activation::Tanh, Init::Normal(1.0))?;
    let x = Store::new(1, &Device::Cpu).add("x", &[12, 5], Init::Normal(1.0))?.detach();
    let loss = |rows: std::ops::Range<usize>| {
        cross_entropy(
            &model.forward(&x.narrow(0, rows.start, rows.len())?)?,
            &Vec::from_iter(rows.map(|row| row as u32 % 3)),
            None,
        )
    };
    let own = [0..2, 2..9, 9..12][peers.rank()].clone();
    let joint = Descent::new(&store, 0.0, AdamWSettings::default())?
        .among(peers)
        .joint_gradients(&loss(own.clone())?, own.len() as f32)?;
    let whole = loss(0..12)?.backward()?;
    for (name, variable) in store.variables() {
        assert_close(
            name,
            &numbers(joint.get(variable).unwrap())?,
            &numbers(whole.get(variable).unwrap())?,
            1e-6,
        );
    }
    Ok(())
}

fn weights_stay_identical(peers: &Peers) -> Result<()> {
    for (name, settings, weight) in [
        ("quickstart", "threads=1", "policy.layers.0.weight"),
        ("ada-tiny", "threads=1 muesli.episodes=8 batch=4", "core.0.key.weight"),
    ] {
        let learned = |peers: &Peers| {
            let config = bundled(name, settings)?.among(peers.clone());
            let mut trainer = trainer(&config)?;
            let last = train(trainer.as_mut(), 1..=4)?.remove(3);
            Ok::<_, anyhow::Error>((numbers(&trainer.save()?.tensors[weight])?, last))
        };
        let ((own, update), (alone, lone_update)) = (learned(peers)?, learned(&Peers::default())?);
        let mut first = if peers.rank() == 0 { own.clone() } else { vec![0.0; own.len()] };
        peers.sum(&mut first)?;
        assert!(own == first && own != alone, "{name}");
        assert!(update.env_steps > 2 * lone_update.env_steps, "{name}");
        assert!(
            peers.any((peers.mean(update.loss)? - update.loss).abs() > 1e-5)?,
            "{name}: the ranks played the same episodes"
        );
    }
    Ok(())
}
