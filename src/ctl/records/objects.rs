//! Finding the JSON objects of a file: one a line, indented or in a list, in UTF-8 or UTF-16.
//!
//! serde_json reads such a stream too, but stops for good at the first torn object.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// More than any record takes, even the largest team's when it is indented.
pub const OBJECT_BYTES: usize = 4 << 20;
/// A device or a pipe may never end, so reading stops this many MiB after the last record.
const BARREN_MIB: u64 = 16;
/// It also stops after this many in all, which hold about a million records.
const MOST_MIB: u64 = 1024;

/// An object that is inside no other, or something that stands where one should.
pub struct Object {
    /// Where it begins, counted from 1.
    pub line: u64,
    /// `None` if it is torn, too long or no object.
    pub text: Option<Vec<u8>>,
}

/// The objects of one file, which is read once and never held whole.
pub struct Objects<'a> {
    input: Box<dyn BufRead + 'a>,
    line: u64,
    /// The line's indentation, for as long as it has had nothing else.
    indent: Option<usize>,
    /// How many bytes have been read in all, and since the last record.
    read: u64,
    barren: u64,
}

impl<'a> Objects<'a> {
    pub fn new(mut file: impl Read + 'a) -> io::Result<Self> {
        let mut head = Vec::new();
        file.by_ref().take(4).read_to_end(&mut head)?;
        // JSON begins with two ASCII characters, which give UTF-16 away where it has no mark.
        let unit: Option<fn([u8; 2]) -> u16> = match head[..] {
            [0xff, 0xfe, ..] | [1..=0xff, 0, 1..=0xff, 0] => Some(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0xff, 0, 1..=0xff] => Some(u16::from_be_bytes),
            _ => None,
        };
        let bytes = BufReader::new(Cursor::new(head).chain(file));
        let input: Box<dyn BufRead> = match unit {
            None => Box::new(bytes),
            Some(unit) => Box::new(BufReader::new(Utf16 {
                bytes,
                unit,
                decoded: VecDeque::new(),
            })),
        };
        Ok(Self {
            input,
            line: 1,
            indent: Some(0),
            read: 0,
            barren: 0,
        })
    }

    /// The last object was a record, so the file is worth reading on.
    pub fn note_record(&mut self) {
        self.barren = 0;
    }

    /// The next object, or `None` at the end of the file.
    pub fn next(&mut self) -> io::Result<Option<Object>> {
        // Joined files have byte-order marks in the middle.
        let is_filler = |byte: u8| {
            byte.is_ascii_whitespace() || b"[],".contains(&byte) || BYTE_ORDER_MARK.contains(&byte)
        };
        while self.peek()?.is_some_and(is_filler) {
            self.take()?;
        }
        let line = self.line;
        let text = match self.peek()? {
            None => return Ok(None),
            Some(b'{') => self.object()?,
            Some(_) => self.skip_line().map(|()| None)?,
        };
        Ok(Some(Object { line, text }))
    }

    /// Reads up to the matching brace. An object is torn if a line ends inside one of its strings,
    /// or if a line that is indented no further than it opens another.
    fn object(&mut self) -> io::Result<Option<Vec<u8>>> {
        let margin = self.indent.unwrap_or(0);
        let (mut text, mut depth) = (Vec::new(), 0);
        let (mut quoted, mut escaped) = (false, false);
        while text.len() < OBJECT_BYTES {
            let at_margin = self.indent.is_some_and(|indent| indent <= margin);
            if depth > 0 && at_margin && self.peek()? == Some(b'{') {
                return Ok(None);
            }
            let Some(byte) = self.take()? else {
                return Ok(None);
            };
            text.push(byte);
            match byte {
                b'\n' if quoted => return Ok(None),
                _ if escaped => escaped = false,
                b'\\' => escaped = quoted,
                b'"' => quoted = !quoted,
                b'{' if !quoted => depth += 1,
                b'}' if !quoted && depth == 1 => return Ok(Some(text)),
                b'}' if !quoted => depth -= 1,
                _ => {}
            }
        }
        self.skip_line().map(|()| None)
    }

    fn skip_line(&mut self) -> io::Result<()> {
        while self.take()?.is_some_and(|byte| byte != b'\n') {}
        Ok(())
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    /// The next byte, with `\n` for each kind of line end.
    fn take(&mut self) -> io::Result<Option<u8>> {
        let Some(byte) = self.peek()? else {
            return Ok(None);
        };
        self.count_byte()?;
        self.input.consume(1);
        if byte == b'\r' && self.peek()? == Some(b'\n') {
            self.input.consume(1);
        }
        self.indent = match byte {
            b'\r' | b'\n' => {
                (self.line, self.indent) = (self.line + 1, Some(0));
                return Ok(Some(b'\n'));
            }
            b' ' | b'\t' => self.indent.map(|indent| indent + 1),
            _ if BYTE_ORDER_MARK.contains(&byte) => self.indent,
            _ => None,
        };
        Ok(Some(byte))
    }

    fn count_byte(&mut self) -> io::Result<()> {
        self.read += 1;
        self.barren += 1;
        let complaint = if self.barren > BARREN_MIB << 20 {
            format!("it goes on for {BARREN_MIB} MiB without a record")
        } else if self.read > MOST_MIB << 20 {
            format!("it is longer than {MOST_MIB} MiB, and must be split")
        } else {
            return Ok(());
        };
        Err(io::Error::other(complaint))
    }
}

/// Reads UTF-16 as UTF-8.
struct Utf16<R> {
    bytes: R,
    unit: fn([u8; 2]) -> u16,
    decoded: VecDeque<u8>,
}

impl<R: Read> Utf16<R> {
    fn next_unit(&mut self) -> io::Result<Option<u16>> {
        let mut pair = [0; 2];
        match self.bytes.read_exact(&mut pair) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
            read => read.map(|()| Some((self.unit)(pair))),
        }
    }
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.is_empty() {
            let first = self.next_unit()?;
            let second = match first {
                Some(0xd800..0xdc00) => self.next_unit()?,
                _ => None,
            };
            for character in char::decode_utf16(first.into_iter().chain(second)) {
                let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
                self.decoded
                    .extend(character.encode_utf8(&mut [0; 4]).bytes());
            }
        }
        self.decoded.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_keep_a_file_open_up_to_its_greatest_length() {
        let mut objects = Objects::new(&b"{}{}{}"[..]).unwrap();
        objects.read = (MOST_MIB << 20) - 4;
        objects.barren = (BARREN_MIB << 20) - 2;
        for _ in 0..2 {
            assert!(objects.next().unwrap().is_some());
            objects.note_record();
        }
        let error = objects.next().err().unwrap();
        assert!(error.to_string().contains("longer than 1024 MiB"));
    }
}
