//! The bot: how often it wins.

use gridlab::env::Episode;
use gridlab::worlds::make;

use crate::entries;

#[test]
fn it_wins_every_babyai_level() {
    for entry in entries("BabyAI-") {
        let mut episode = Episode::start(make(entry.id(), &[]).unwrap(), 0).unwrap();
        let mut bot = episode.env().bot().unwrap();
        for seed in 10_000..10_010 {
            episode.restart(seed).unwrap();
            bot.reset();
            while !episode.is_over() {
                episode.act(bot.advise(episode.env()).unwrap()).unwrap();
            }
            assert!(episode.last().success, "{}, seed {seed}", entry.id());
        }
    }
}
