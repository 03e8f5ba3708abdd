//! Sentences that say nothing of the task, as a control for feedback and missions.

use serde::Deserialize;

use crate::env::Rng;

const POOL_SIZE: usize = 100;

const ADJECTIVES: &str = "sleepy hollow curious ancient polite brittle distant woolly modest salty";
const NOUNS: &str = "teapot otter violin glacier baker comet pillow lantern turnip sailor meadow penguin";
const VERBS: &str = "admires borrows forgets paints outlives tickles imitates";
const ADVERBS: &str = "daily softly seldom proudly overnight again nowadays twice";
const LOREM: &str = "lorem ipsum dolor sit amet consectetur adipiscing elit sed eiusmod tempor incididunt ut \
    labore et dolore magna aliqua enim ad minim veniam quis nostrud ullamco nisi";

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Babble {
    English,
    Lorem,
}

impl Babble {
    pub(super) const NAMED: [(&str, Self); 2] = [("english", Self::English), ("lorem", Self::Lorem)];

    /// Always the same distinct sentences.
    pub(crate) fn pool(self) -> Vec<String> {
        let (mut rng, mut pool) = (Rng::new(0), Vec::new());
        while pool.len() < POOL_SIZE {
            let (opener, parts) = match self {
                Self::English => ("The", vec![ADJECTIVES, NOUNS, VERBS, "a every that", NOUNS, ADVERBS]),
                Self::Lorem => ("Lorem", vec![LOREM; rng.between(3, 11)]),
            };
            let sentence = parts.iter().fold(opener.to_owned(), |sentence, words| {
                let words: Vec<&str> = words.split(' ').collect();
                format!("{sentence} {}", words[rng.below(words.len())])
            }) + ".";
            if !pool.contains(&sentence) {
                pool.push(sentence);
            }
        }
        pool
    }
}
