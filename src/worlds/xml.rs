//! Walking through an XML text, element by element. Prefixes of names are ignored.

use anyhow::{Result, anyhow, bail};
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

pub(super) struct Element<'a>(BytesStart<'a>);

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        let mut attributes = self.0.attributes();
        let found =
            attributes.with_checks(false).flatten().find(|it| it.key.local_name().as_ref() == name)?;
        Some(unescaped(&found.value))
    }
}

fn unescaped(text: &str) -> String {
    unescape(text).unwrap_or(text.into()).into_owned()
}

pub(super) struct Xml<'a> {
    text: &'a str,
    reader: quick_xml::Reader<&'a [u8]>,
    /// The line at the offset `counted`.
    line: usize,
    counted: usize,
}

impl<'a> Xml<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut reader = quick_xml::Reader::from_str(text);
        let config = reader.config_mut();
        config.expand_empty_elements = true;
        // Descriptions that were typed by hand hold bare `&`s and `<addresses>`.
        config.allow_dangling_amp = true;
        config.check_end_names = false;
        Self { text, reader, line: 1, counted: 0 }
    }

    /// The line that reading has come to.
    pub fn line(&mut self) -> usize {
        let offset = (self.reader.buffer_position() as usize).clamp(self.counted, self.text.len());
        self.line += memchr::memchr_iter(b'\n', &self.text.as_bytes()[self.counted..offset]).count();
        self.counted = offset;
        self.line
    }

    /// The next event inside the element `parent`, or `None` at its end.
    fn event(&mut self, parent: &str) -> Result<Option<Event<'a>>> {
        match self.reader.read_event() {
            Ok(Event::End(end)) if end.local_name().as_ref() == parent => Ok(None),
            Ok(Event::Eof) => bail!("it is cut short: `<{parent}>` is not closed"),
            Ok(event) => Ok(Some(event)),
            Err(error) => Err(anyhow!("line {}: {error}", self.line())),
        }
    }

    pub fn root(&mut self) -> Result<Element<'a>> {
        loop {
            match self.reader.read_event() {
                Ok(Event::Start(start)) => return Ok(Element(start)),
                Ok(Event::Eof) => bail!("it holds no XML"),
                Ok(_) => {}
                Err(error) => bail!("line {}: {error}", self.line()),
            }
        }
    }

    /// The next element at any depth inside the open element `parent`, or `None` at its end.
    pub fn next_in(&mut self, parent: &str) -> Result<Option<Element<'a>>> {
        while let Some(event) = self.event(parent)? {
            if let Event::Start(start) = event {
                return Ok(Some(Element(start)));
            }
        }
        Ok(None)
    }

    /// All the text up to the end of the open element `parent`.
    pub fn text_in(&mut self, parent: &str) -> Result<String> {
        let mut text = String::new();
        while let Some(event) = self.event(parent)? {
            match event {
                Event::Text(part) => text.push_str(&part),
                Event::CData(part) => text.push_str(&part),
                Event::GeneralRef(name) => text.push_str(&unescaped(&format!("&{};", &*name))),
                _ => {}
            }
        }
        Ok(text)
    }

    /// Passes over the rest of the open element `parent`.
    pub fn skip(&mut self, parent: &str) -> Result<()> {
        while self.event(parent)?.is_some() {}
        Ok(())
    }
}
