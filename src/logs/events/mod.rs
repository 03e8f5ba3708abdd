//! The scalars of a TensorBoard event file.

mod protobuf;
mod records;

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use self::protobuf::{Field, Fields, inner, integer, varint};
pub(crate) use self::records::masked_crc;
use self::records::{Record, length_in_header, read_records};
use super::sieve::{Damage, Intake};
use crate::text;

// The numbers of fields, as in TensorFlow's event.proto, summary.proto and tensor.proto.
const EVENT_WALL_TIME: u64 = 1;
const EVENT_STEP: u64 = 2;
const EVENT_SUMMARY: u64 = 5;
const EVENT_SESSION_LOG: u64 = 7;
const SESSION_STATUS: u64 = 1;
const SUMMARY_VALUE: u64 = 1;
const VALUE_TAG: u64 = 1;
const VALUE_SIMPLE: u64 = 2;
const VALUE_TENSOR: u64 = 8;
const VALUE_METADATA: u64 = 9;
const METADATA_PLUGIN: u64 = 1;
const PLUGIN_NAME: u64 = 1;
const TENSOR_TYPE: u64 = 1;
const TENSOR_SHAPE: u64 = 2;
const TENSOR_CONTENT: u64 = 4;
const TENSOR_FLOATS: u64 = 5;
const TENSOR_DOUBLES: u64 = 6;
const TENSOR_INT32S: u64 = 7;
const TENSOR_INT64S: u64 = 10;
const SHAPE_DIMENSION: u64 = 2;
const DIMENSION_SIZE: u64 = 1;

// Values of `SessionStatus` and of `DataType`.
const STATUS_START: u64 = 1;
const FLOAT: u64 = 1;
const DOUBLE: u64 = 2;
const INT32: u64 = 3;
const INT64: u64 = 9;

/// How much of a file is read to learn what kind of writer it has.
const PEEK_BYTES: u64 = 1 << 15;

pub(super) fn is_event_file(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let others = [".profile-empty", ".gz", ".zip", ".tmp", ".bak", ".csv", ".json"];
    name.contains("tfevents") && !others.iter().any(|ending| name.ends_with(ending))
}

pub(super) fn starts_with_a_record(head: &[u8]) -> bool {
    length_in_header(head).is_some()
}

/// The tags of the first values in a file, whether scalars or not.
pub(super) fn first_tags(path: &Path) -> Vec<String> {
    let mut tags = Vec::new();
    let Ok(file) = File::open(path) else { return tags };
    // A file that cannot be read has its say when it is followed.
    let _ = read_records(file.take(PEEK_BYTES), |_, record| {
        if let Record::Sound(event) = record {
            let values = inner(event, EVENT_SUMMARY).flat_map(|summary| inner(summary, SUMMARY_VALUE));
            tags.extend(
                values.flat_map(|value| inner(value, VALUE_TAG)).map(|tag| text::decode_line(tag).into()),
            );
        }
    });
    tags
}

#[derive(Clone, Default)]
pub(super) struct EventReader {
    /// The last bytes were damaged, so that further ones are of the same stretch.
    is_lost: bool,
}

impl EventReader {
    /// `start` is the stream's place in its file. Returns the length of the bytes that it is done with.
    pub fn read(
        &mut self,
        stream: impl Read,
        start: u64,
        damage: &mut Damage,
        intake: &mut Intake<'_>,
    ) -> io::Result<u64> {
        read_records(stream, |offset, record| match record {
            Record::Sound(event) => {
                self.is_lost = false;
                take_event(event, intake);
            }
            Record::Damaged if self.is_lost => {}
            Record::Damaged => {
                self.is_lost = true;
                damage.note(start + offset);
            }
        })
    }
}

fn take_event(event: &[u8], intake: &mut Intake<'_>) {
    let mut wall_time = 0.0;
    // Protocol buffers leave out a step of 0.
    let mut step = 0.0;
    let mut summary: &[u8] = &[];
    let mut is_start = false;
    for field in Fields(event) {
        match field {
            (EVENT_WALL_TIME, Field::Double(time)) => wall_time = time,
            (EVENT_STEP, Field::Integer(number)) => step = number.cast_signed() as f64,
            (EVENT_SUMMARY, Field::Bytes(bytes)) => summary = bytes,
            (EVENT_SESSION_LOG, Field::Bytes(log)) => is_start = integer(log, SESSION_STATUS) == STATUS_START,
            _ => {}
        }
    }
    let seconds = intake.seconds_at(wall_time);
    if is_start {
        intake.restart_all(step);
    }
    for (tag, value) in inner(summary, SUMMARY_VALUE).filter_map(scalar) {
        if let Some(metric) = intake.metric(tag) {
            intake.take(metric, step, seconds, value);
        }
    }
}

/// The tag and number of a summary's value, if it is a scalar.
fn scalar(value: &[u8]) -> Option<(&[u8], f64)> {
    let mut tag = None;
    let mut number = None;
    let mut is_of_other_plugin = false;
    for field in Fields(value) {
        match field {
            (VALUE_TAG, Field::Bytes(bytes)) => tag = Some(bytes),
            (VALUE_SIMPLE, Field::Float(simple)) => number = Some(f64::from(simple)),
            (VALUE_TENSOR, Field::Bytes(tensor)) => number = only_number(tensor),
            (VALUE_METADATA, Field::Bytes(metadata)) => {
                let mut names =
                    inner(metadata, METADATA_PLUGIN).flat_map(|plugin| inner(plugin, PLUGIN_NAME));
                is_of_other_plugin = names.any(|name| name != b"scalars" && !name.is_empty());
            }
            _ => {}
        }
    }
    if is_of_other_plugin { None } else { tag.zip(number) }
}

/// The number in a tensor that has one element.
fn only_number(tensor: &[u8]) -> Option<f64> {
    let mut dimensions = inner(tensor, TENSOR_SHAPE).flat_map(|shape| inner(shape, SHAPE_DIMENSION));
    if dimensions.any(|dimension| integer(dimension, DIMENSION_SIZE) != 1) {
        return None;
    }
    let data_type = integer(tensor, TENSOR_TYPE);
    Fields(tensor).find_map(|(number, field)| match (data_type, number, field) {
        (FLOAT, TENSOR_CONTENT | TENSOR_FLOATS, Field::Bytes(bytes)) => {
            Some(f32::from_le_bytes(bytes.try_into().ok()?).into())
        }
        (DOUBLE, TENSOR_CONTENT | TENSOR_DOUBLES, Field::Bytes(bytes)) => {
            Some(f64::from_le_bytes(bytes.try_into().ok()?))
        }
        (INT32, TENSOR_CONTENT, Field::Bytes(bytes)) => {
            Some(i32::from_le_bytes(bytes.try_into().ok()?).into())
        }
        (INT64, TENSOR_CONTENT, Field::Bytes(bytes)) => {
            Some(i64::from_le_bytes(bytes.try_into().ok()?) as f64)
        }
        (INT32 | INT64, TENSOR_INT32S | TENSOR_INT64S, Field::Bytes(mut packed)) => {
            Some(varint(&mut packed)?.cast_signed() as f64)
        }
        (FLOAT, TENSOR_FLOATS, Field::Float(unpacked)) => Some(unpacked.into()),
        (DOUBLE, TENSOR_DOUBLES, Field::Double(unpacked)) => Some(unpacked),
        _ => None,
    })
}
