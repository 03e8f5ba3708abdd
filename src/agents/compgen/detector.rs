//! The goal detectors: a logit for each cell, from its type and colour and the mission's words.
//!
//! All but the transformer look at one cell at a time, so each pair of a goal and a kind of cell is
//! worked out once for a whole batch.

use anyhow::Result;
use candle_core::Tensor;

use super::parts::{BothWays, TABLE, block_shape, goal_rows, linear, tokens};
use super::settings::{DetectorKind, DetectorSettings};
use crate::nn::unit;
use crate::nn::{
    Activation, Dropout, Film, Init, LayerNorm, Linear, Mask, Mlp, PostNormStack, Store, relu, select_rows,
};
use crate::worlds::compgen::{ATTRIBUTES, CELLS, COLOURS, Goal, Scene, TYPES, WORDS};

const KINDS: usize = TYPES * COLOURS;

pub(super) struct Detector {
    /// A row for each of [`ATTRIBUTES`].
    pub attributes: Tensor,
    body: Body,
    is_sparse: bool,
}

enum Body {
    /// Factored without a projection, and with one `simple`.
    Attention {
        words: Tensor,
        projection: Option<Linear>,
        log_scale: Tensor,
        shift: Tensor,
    },
    Film {
        mission: Box<BothWays>,
        cell: Mlp,
        film: Film,
        output: Linear,
    },
    Transformer {
        words: Tensor,
        widen: Linear,
        stacks: [(PostNormStack, LayerNorm); 2],
        output: Linear,
    },
}

/// The rows of a cell's type and colour among the attributes.
fn attribute_rows(kind: u32) -> [u32; 2] {
    [kind / COLOURS as u32, TYPES as u32 + kind % COLOURS as u32]
}

fn kinds(scene: &Scene) -> impl Iterator<Item = u32> {
    scene.cells.iter().map(|[kind, colour, _]| u32::from(*kind) * COLOURS as u32 + u32::from(*colour))
}

/// A batch's distinct pairs of a goal and a kind, and the pair of each cell.
fn distinct_pairs(scenes: &[Scene]) -> (Vec<(u32, u32)>, Vec<u32>) {
    let (mut pairs, mut numbers) = (Vec::new(), vec![None; Goal::COUNT * KINDS]);
    let mut cells = Vec::with_capacity(scenes.len() * CELLS);
    for scene in scenes {
        let goal = scene.goal.index();
        cells.extend(kinds(scene).map(|kind| {
            *numbers[goal * KINDS + kind as usize].get_or_insert_with(|| {
                pairs.push((goal as u32, kind));
                pairs.len() as u32 - 1
            })
        }));
    }
    (pairs, cells)
}

impl Detector {
    /// The attention's scale and shift go into `scalars`, to be learned at a rate of their own.
    pub fn new(store: &mut Store, scalars: &mut Store, settings: &DetectorSettings) -> Result<Self> {
        use DetectorKind::*;
        let (width, hidden, plain) = (settings.embedding, settings.hidden, Activation::None);
        let init = if settings.model == Film { TABLE } else { Init::Orthogonal(1.0) };
        let attributes = store.add("detector.attributes", &[ATTRIBUTES.len(), width], init)?;
        let words = |store: &mut Store| store.add("detector.words", &[WORDS.len(), width], init);
        let body = match settings.model {
            Independent | IndependentNoreg | Simple | SimpleNoreg => Body::Attention {
                words: words(store)?,
                projection: matches!(settings.model, Simple | SimpleNoreg)
                    .then(|| linear(store, "detector.projection", [2 * width, width], plain))
                    .transpose()?,
                log_scale: scalars.add("detector.log_scale", &[1], Init::Zeros)?,
                shift: scalars.add("detector.shift", &[1], Init::Zeros)?,
            },
            Film => Body::Film {
                mission: Box::new(BothWays::new(store, "detector.mission", width, width)?),
                cell: Mlp::of(vec![
                    linear(store, "detector.cell.0", [2 * width, hidden], Activation::Relu)?,
                    linear(store, "detector.cell.1", [hidden, hidden], plain)?,
                ])?,
                film: crate::nn::Film::around_zero(
                    store,
                    "detector.film",
                    2 * width,
                    hidden,
                    Init::UnitColumns,
                )?,
                output: linear(store, "detector.output", [hidden, 1], plain)?,
            },
            Transformer => {
                let mut stack = |name: &str, layers, has_context| -> Result<_> {
                    let stack = PostNormStack::new(
                        store,
                        name,
                        block_shape(2 * width, 4 * width),
                        layers,
                        has_context,
                    )?;
                    Ok((stack, LayerNorm::new(store, &format!("{name}.norm"), 2 * width)?))
                };
                Body::Transformer {
                    stacks: [
                        stack("detector.encoder", 1, false)?,
                        stack("detector.decoder", settings.layers, true)?,
                    ],
                    words: words(store)?,
                    widen: linear(store, "detector.widen", [width, 2 * width], plain)?,
                    output: linear(store, "detector.output", [2 * width, 1], plain)?,
                }
            }
        };
        Ok(Self { attributes, body, is_sparse: matches!(settings.model, Independent | Simple) })
    }

    /// Each kind's type and colour vectors side by side.
    pub fn kind_vectors(&self) -> Result<Tensor> {
        let rows: Vec<u32> = (0..KINDS as u32).flat_map(attribute_rows).collect();
        Ok(select_rows(&self.attributes, &rows)?.reshape((KINDS, ()))?)
    }

    /// Every cell's row of a table of kinds, as `[scenes, cells, width]`.
    pub fn by_cell(table: &Tensor, scenes: &[Scene]) -> Result<Tensor> {
        let rows: Vec<u32> = scenes.iter().flat_map(kinds).collect();
        Ok(select_rows(table, &rows)?.reshape((scenes.len(), CELLS, ()))?)
    }

    /// Of each word with each attribute, or with each kind where there is a projection.
    fn cosines(&self) -> Result<Option<Tensor>> {
        let Body::Attention { words, projection, .. } = &self.body else { return Ok(None) };
        let others = match projection {
            Some(projection) => projection.forward(&self.kind_vectors()?)?,
            None => self.attributes.clone(),
        };
        Ok(Some(unit(words)?.matmul(&unit(&others)?.t()?)?))
    }

    /// The sparsity penalty, for the detectors that have one.
    pub fn penalty(&self) -> Result<Option<Tensor>> {
        self.cosines()?.filter(|_| self.is_sparse).map(|cosines| Ok(cosines.abs()?.mean_all()?)).transpose()
    }

    /// How much each word picks out each attribute, from 0 to 1, with the columns' names.
    pub fn word_matrix(&self) -> Result<Option<(Vec<String>, Vec<f32>)>> {
        let (Some(cosines), Body::Attention { projection, log_scale, shift, .. }) =
            (self.cosines()?, &self.body)
        else {
            return Ok(None);
        };
        let objects = 5 * COLOURS..8 * COLOURS;
        let object = |kind: usize| attribute_rows(kind as u32).map(|row| ATTRIBUTES[row as usize]);
        let (cosines, names) = match projection {
            None => (cosines, ATTRIBUTES.map(String::from).into()),
            Some(_) => (
                cosines.narrow(1, objects.start, objects.len())?,
                objects.map(object).map(|[kind, colour]| format!("{colour} {kind}")).collect(),
            ),
        };
        let logits =
            cosines.clamp(0.0, 1.0)?.broadcast_mul(&(log_scale.exp()? * 2.0)?)?.broadcast_add(shift)?;
        Ok(Some((names, candle_nn::ops::sigmoid(&logits.clamp(-8.0, 8.0)?)?.flatten_all()?.to_vec1()?)))
    }

    /// `[scenes, cells]`.
    pub fn logits(&self, scenes: &[Scene]) -> Result<Tensor> {
        let (pairs, cell_pairs) = distinct_pairs(scenes);
        let logits = match (&self.body, self.cosines()?) {
            (Body::Attention { projection, log_scale, shift, .. }, cosines) => {
                let cosines = relu(&cosines.expect("attention has cosines"))?;
                let columns = cosines.dim(1)? as u32;
                let by_goal = select_rows(&cosines, &tokens(Goal::all()))?
                    .reshape((Goal::COUNT, 5, ()))?
                    .sum(1)?
                    .reshape(((), 1))?;
                let pick = |column: &dyn Fn(u32) -> u32| {
                    select_rows(
                        &by_goal,
                        &Vec::from_iter(pairs.iter().map(|(goal, kind)| goal * columns + column(*kind))),
                    )
                };
                let matched = match projection {
                    Some(_) => pick(&|kind| kind)?,
                    None => {
                        ((pick(&|kind| attribute_rows(kind)[0])? + 1e-4)?
                            * (pick(&|kind| attribute_rows(kind)[1])? + 1e-4)?)?
                    }
                };
                select_rows(&matched.broadcast_mul(&log_scale.exp()?)?.broadcast_add(shift)?, &cell_pairs)?
            }
            (Body::Film { mission, cell, film, output }, _) => {
                let (goals, kinds): (Vec<u32>, Vec<u32>) = pairs.into_iter().unzip();
                let cells = select_rows(&cell.forward(&self.kind_vectors()?)?, &kinds)?;
                let steered = film.forward(&cells, &select_rows(&mission.of_all_goals()?, &goals)?)?;
                select_rows(&output.forward(&steered)?, &cell_pairs)?
            }
            (Body::Transformer { words, widen, stacks, output }, _) => {
                let through = |stack: usize, x: &Tensor, context| {
                    stacks[stack].1.forward(&stacks[stack].0.forward(
                        x,
                        context,
                        Mask::default(),
                        &mut Dropout::none(),
                    )?)
                };
                let words = widen.forward(&select_rows(words, &tokens(Goal::all()))?)?;
                let words =
                    through(0, &words.reshape((Goal::COUNT, 5, ()))?, None)?.reshape((Goal::COUNT, ()))?;
                let words = select_rows(&words, &goal_rows(scenes))?.reshape((scenes.len(), 5, ()))?;
                output.forward(&through(1, &Self::by_cell(&self.kind_vectors()?, scenes)?, Some(&words))?)?
            }
        };
        Ok(logits.reshape((scenes.len(), CELLS))?)
    }
}
