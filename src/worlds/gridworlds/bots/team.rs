//! CollectGemsMultiAgent: share the gems out so that the last is taken soonest.
//!
//! The search is IDA*. Its bound is the best sharing for agents that never get in each other's way.

use std::collections::HashSet;

use super::gems::{members, update_gems};
use super::scene::{Pose, Scene};
use super::{Advice, GAME_OVER};

/// The bound takes three times as long with each gem.
const MOST_GEMS_SHARED: usize = 8;
const LONGEST_PLAN: usize = 160;
/// How many lengths of plan are tried, from the bound upwards.
const LENGTHS_TRIED: usize = 3;
const STATES_FOR_EACH_LENGTH: usize = 800;

/// What the game tells its bot.
pub(in crate::worlds::gridworlds) struct Team<'a> {
    pub agents: &'a [usize],
    pub current: usize,
    pub wall_layer: usize,
    pub gem_layer: usize,
    pub gems_left: usize,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    /// In the order in which they will move.
    agents: Vec<usize>,
    gems: Vec<usize>,
}

#[derive(Default)]
pub(in crate::worlds::gridworlds) struct TeamBot {
    gems: Vec<usize>,
    plan: Vec<(State, usize)>,
}

impl TeamBot {
    pub fn advise(&mut self, scene: &Scene, team: &Team) -> Advice {
        update_gems(&mut self.gems, scene, team.gem_layer, team.gems_left);
        let mut state = State { agents: team.agents.into(), gems: self.gems.clone() };
        state.agents.rotate_left(team.current);
        let room = Room { scene, wall_layer: team.wall_layer };
        if state.gems.len() <= MOST_GEMS_SHARED && self.planned(&state).is_none() {
            self.plan = room.plan(&state).unwrap_or_default();
        }
        let greedy = || room.moves(&state).first().map(|(action, _)| *action);
        self.planned(&state).or_else(greedy).ok_or(GAME_OVER)
    }

    fn planned(&self, state: &State) -> Option<usize> {
        self.plan.iter().find(|(expected, _)| expected == state).map(|(_, action)| *action)
    }
}

struct Room<'a> {
    scene: &'a Scene<'a>,
    wall_layer: usize,
}

impl Room<'_> {
    /// The actions of the agent whose turn it is, with the cell where each leaves it. The first leads towards its
    /// nearest gem, among those that no other agent is nearer to if there are any.
    fn moves(&self, State { agents, gems }: &State) -> Vec<(usize, usize)> {
        let scene = self.scene;
        let mover = agents[0];
        let aim = gems.iter().min_by_key(|gem| {
            let steps = scene.manhattan(mover, **gem);
            (agents.iter().any(|other| scene.manhattan(*other, **gem) < steps), steps)
        });
        let Some(aim) = aim else { return Vec::new() };
        let is_blocked = |cell| scene.has(self.wall_layer, cell) || agents.contains(&cell);
        let moves = scene.moves(Pose { cell: mover, ..scene.agent() });
        let mut moves = Vec::from_iter(
            moves.map(|(action, to)| (action, if is_blocked(to.cell) { mover } else { to.cell })),
        );
        moves.sort_by_key(|(_, cell)| scene.manhattan(*cell, *aim));
        moves
    }

    /// The fewest steps that could collect all gems.
    fn bound(&self, State { agents, gems }: &State) -> usize {
        let sets = 1 << gems.len();
        // By set and gem, the shortest walk that starts on that gem and collects the set.
        let mut walks = vec![0; sets * gems.len()];
        let walk_from = |walks: &[usize], cell: usize, set: usize| {
            let by_way_of =
                |gem: usize| self.scene.manhattan(cell, gems[gem]) + walks[set * gems.len() + gem];
            members(set).map(by_way_of).min().unwrap_or(0)
        };
        for set in 1..sets {
            for gem in members(set) {
                walks[set * gems.len() + gem] = walk_from(&walks, gems[gem], set ^ (1 << gem));
            }
        }
        // By set, how soon the agents so far can collect it between them.
        let mut soonest = vec![usize::MAX; sets];
        soonest[0] = 0;
        for (turn, agent) in agents.iter().enumerate() {
            let alone = Vec::from_iter((0..sets).map(|set| match walk_from(&walks, *agent, set) {
                0 => 0,
                moves => (moves - 1) * agents.len() + turn + 1,
            }));
            for set in (1..sets).rev() {
                let mut share = set;
                while share != 0 {
                    soonest[set] = soonest[set].min(alone[share].max(soonest[set ^ share]));
                    share = (share - 1) & set;
                }
            }
        }
        soonest[sets - 1]
    }

    fn plan(&self, start: &State) -> Option<Vec<(State, usize)>> {
        let bound = self.bound(start);
        let mut lengths = bound..(bound + LENGTHS_TRIED).min(LONGEST_PLAN + 1);
        lengths.find_map(|length| self.search(start, length, &mut HashSet::new()))
    }

    /// A plan of at most `steps`, last action first.
    fn search(
        &self,
        state: &State,
        steps: usize,
        seen: &mut HashSet<(State, usize)>,
    ) -> Option<Vec<(State, usize)>> {
        if state.gems.is_empty() {
            return Some(Vec::new());
        }
        if seen.len() == STATES_FOR_EACH_LENGTH
            || !seen.insert((state.clone(), steps))
            || self.bound(state) > steps
        {
            return None;
        }
        self.moves(state).into_iter().find_map(|(action, cell)| {
            let mut next = state.clone();
            next.agents[0] = cell;
            next.agents.rotate_left(1);
            next.gems.retain(|gem| *gem != cell);
            let mut plan = self.search(&next, steps - 1, seen)?;
            plan.push((state.clone(), action));
            Some(plan)
        })
    }
}
