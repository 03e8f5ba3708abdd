//! The bot playing one seed, again and again, in a preview.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::env::{Bot, Env, Episode};
use crate::frame::Frame;
use crate::text::in_words;

const STEP: Duration = Duration::from_millis(200);
/// Before the first step, so that running down the list costs no planning.
const WAIT: Duration = Duration::from_millis(600);
const HOLD_AT_END: Duration = Duration::from_millis(1200);
/// It rests after so long, since a screen that is left open should send nothing.
const SHOW: Duration = Duration::from_secs(60);

pub(super) struct Demo {
    episode: Episode,
    bot: Option<Box<dyn Bot>>,
    pub frame: Frame,
    has_given_up: bool,
    /// Present while it plays.
    pub next_step: Option<Instant>,
    rests_at: Instant,
}

impl Demo {
    pub fn new(env: Box<dyn Env>, seed: u64) -> Result<Self> {
        let episode = Episode::start(env, seed)?;
        Ok(Self {
            bot: episode.env().bot(),
            frame: episode.env().frame(),
            episode,
            has_given_up: false,
            next_step: None,
            rests_at: Instant::now(),
        })
    }

    pub fn has_bot(&self) -> bool {
        self.bot.is_some()
    }

    pub fn set_playing(&mut self, playing: bool) {
        let now = Instant::now();
        self.next_step = (playing && self.has_bot()).then_some(now + WAIT);
        self.rests_at = now + SHOW;
    }

    pub fn step(&mut self, now: Instant) -> Result<()> {
        self.next_step = None;
        let Some(bot) = &mut self.bot else { return Ok(()) };
        let mut pause = STEP;
        if self.episode.is_over() || self.has_given_up {
            self.episode.restart(self.episode.seed())?;
            bot.reset();
            self.has_given_up = false;
            pause = WAIT;
        } else {
            match bot.advise(self.episode.env()) {
                Ok(action) => _ = self.episode.act(action)?,
                Err(_) => self.has_given_up = true,
            }
            if self.episode.is_over() || self.has_given_up {
                pause = HOLD_AT_END;
            }
        }
        self.frame = self.episode.env().frame();
        self.next_step = (now < self.rests_at).then_some(now + pause);
        Ok(())
    }

    /// What the bot is doing, if it has begun.
    pub fn status(&self) -> Option<String> {
        let steps = self.episode.steps();
        match self.episode.ending() {
            _ if self.has_given_up => Some(format!("bot: gave up at step {steps}")),
            Some(ending) => Some(format!("bot: {} at step {steps}", in_words(ending))),
            None => (steps > 0).then(|| format!("bot: step {steps}")),
        }
    }
}
