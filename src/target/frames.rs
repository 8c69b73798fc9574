//! Reads the frames that `c-runtime/ctgen_frames.c` writes.

const MARK: &[u8] = b"@ctgen{";
pub(super) const CHECKSUM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Frame {
    Start { id: u32 },
    Begin { test: usize },
    Text(Vec<u8>),
    EndOfMessage,
    Verdict { test: usize, passed: bool },
    Fault { code: u32 },
    End,
}

/// The frame in a line, and its number. A damaged frame is no frame, and shows as a gap in the numbers.
pub(super) fn parse(line: &[u8]) -> Option<(u16, Frame)> {
    let start = line.windows(MARK.len()).position(|window| window == MARK)? + MARK.len();
    let end = line.iter().rposition(|&byte| byte == b'}')?;
    let content = line.get(start..end)?;
    if hex(line.get(end + 1..end + 5)?)? != u32::from(CHECKSUM.checksum(content)) {
        return None;
    }
    let (number, [b' ', kind, b' ', data @ ..]) = content.split_at_checked(4)? else { return None };
    let frame = match kind {
        b'S' => Frame::Start { id: hex(data)? },
        b'B' => Frame::Begin { test: hex(data)? as usize },
        b'T' => Frame::Text(data.to_vec()),
        b'M' => Frame::EndOfMessage,
        b'P' | b'F' => Frame::Verdict { test: hex(data)? as usize, passed: *kind == b'P' },
        b'C' => Frame::Fault { code: hex(data)? },
        b'E' => Frame::End,
        _ => return None,
    };
    Some((hex(number)? as u16, frame))
}

fn hex(digits: &[u8]) -> Option<u32> {
    u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

/// A device cannot print floats, and sends their bits instead.
pub(super) fn readable_message(bytes: &[u8]) -> String {
    let float = |word: &str| {
        let (digits, comma) = word.strip_suffix(',').map_or((word, ""), |digits| (digits, ","));
        Some(match digits.split_once(":0x")? {
            ("f32", bits) => format!("{:?}{comma}", f32::from_bits(u32::from_str_radix(bits, 16).ok()?)),
            ("f64", bits) => format!("{:?}{comma}", f64::from_bits(u64::from_str_radix(bits, 16).ok()?)),
            _ => return None,
        })
    };
    let words: Vec<String> =
        printable(bytes).split(' ').map(|word| float(word).unwrap_or_else(|| word.into())).collect();
    words.join(" ")
}

/// A device's output must not steer the user's terminal.
pub(super) fn printable(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end().replace(char::is_control, " ")
}
