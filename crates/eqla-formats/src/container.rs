//! What a file is, by its first bytes, and its content without any compression.

use std::fs::File;
use std::io::{BufReader, Read};

use eqla_base::Result;
use zip::ZipArchive;

use crate::archive::Mended;
use crate::foreign::Foreign;
use crate::origin::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
    Zip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Packed(Packing),
    Workbook(Book),
    Parquet,
    Ipc,
    Stata,
    Sas,
    SasTransport,
    R,
    Json,
    Foreign(Foreign),
    Text,
}

/// A kind of workbook.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Book {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

/// The member by which each is told from another zip file.
const ZIPPED_BOOKS: [(&str, Book); 3] =
    [("xl/workbook.xml", Book::Xlsx), ("xl/workbook.bin", Book::Xlsb), ("content.xml", Book::Ods)];
const HEAD_BYTES: u64 = 512;
const SAS_MAGIC: &[u8] = b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60";

impl Content {
    /// A workbook looks like any zip file until its members are listed.
    pub fn of(head: &[u8]) -> Self {
        match head {
            [0x1f, 0x8b, ..] => Self::Packed(Packing::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Packed(Packing::Zstd),
            [b'P', b'K', 3, 4, ..] => Self::Packed(Packing::Zip),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::Workbook(Book::Xls),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Self::Packed(Packing::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Packed(Packing::Xz),
            [b'X', b'\n', 0, 0, 0, ..] | [b'R', b'D', b'X', _, b'\n', b'X', ..] => Self::R,
            [0xff, 0xff, 0xff, 0xff, ..] => Self::Ipc,
            // Before Stata 13: the release, the byte order, and a one.
            [102..=115, 0..=2, 1, ..] => Self::Stata,
            _ if head.starts_with(b"<stata_dta>") => Self::Stata,
            _ if head.starts_with(b"ARROW1\0") => Self::Ipc,
            _ if head.starts_with(b"PAR1\x15") => Self::Parquet,
            _ if head.starts_with(SAS_MAGIC) => Self::Sas,
            _ if head.starts_with(b"HEADER RECORD*******LIB") => Self::SasTransport,
            _ if is_json(head) => Self::Json,
            _ => Foreign::of(head).map_or(Self::Text, Self::Foreign),
        }
    }
}

/// An object's start, alone or in a list. A header such as `[id],{x}` is neither.
fn is_json(head: &[u8]) -> bool {
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head);
    let start =
        Vec::from_iter(text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(3));
    matches!(start[..], [b'{', b'"', ..] | [b'[', b'{', b'"'] | [b'[', b'[', b'"'])
}

impl Packing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zip => "zip",
        }
    }
}

impl Origin {
    pub(crate) fn open(&self) -> Result<BufReader<File>> {
        let file = File::open(&self.path).map_err(|cause| self.unreadable(cause))?;
        Ok(BufReader::with_capacity(1 << 16, file))
    }

    pub(crate) fn zipped(&self) -> Result<Mended> {
        Mended::new(self.open()?).map_err(|cause| self.unreadable(cause))
    }

    pub(crate) fn archive(&self) -> Result<ZipArchive<Mended>> {
        ZipArchive::new(self.zipped()?).map_err(|cause| self.unreadable(cause))
    }

    /// Of the file itself, or of what it has packed.
    pub(crate) fn content(&self, packing: Option<Packing>) -> Result<Content> {
        let mut head = Vec::new();
        self.unpacked(packing, |bytes| {
            bytes.take(HEAD_BYTES).read_to_end(&mut head).map_err(|cause| self.unreadable(cause))
        })?;
        Ok(match Content::of(&head) {
            zip @ Content::Packed(Packing::Zip) if packing.is_none() => {
                let archive = self.archive()?;
                let book = ZIPPED_BOOKS
                    .iter()
                    .find(|(member, _)| archive.index_for_name(member).is_some());
                book.map_or(zip, |&(_, book)| Content::Workbook(book))
            }
            content => content,
        })
    }

    pub(crate) fn unpacked<T>(
        &self,
        packing: Option<Packing>,
        read: impl FnOnce(&mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        match packing {
            None => read(&mut self.open()?),
            Some(Packing::Gzip) => read(&mut flate2::bufread::MultiGzDecoder::new(self.open()?)),
            Some(Packing::Bzip2) => read(&mut bzip2::bufread::MultiBzDecoder::new(self.open()?)),
            Some(Packing::Xz) => {
                read(&mut liblzma::bufread::XzDecoder::new_multi_decoder(self.open()?))
            }
            Some(Packing::Zstd) => {
                let decoder = zstd::Decoder::with_buffer(self.open()?);
                read(&mut decoder.map_err(|cause| self.unreadable(cause))?)
            }
            Some(Packing::Zip) => {
                let mut archive = self.archive()?;
                let member = self.sole_member(&mut archive)?;
                read(&mut archive.by_index(member).map_err(|cause| self.unreadable(cause))?)
            }
        }
    }

    fn sole_member(&self, archive: &mut ZipArchive<Mended>) -> Result<usize> {
        let is_data = |name: &str| {
            let last = name.rsplit('/').next().unwrap_or_default().to_lowercase();
            let is_aside = last.is_empty() || last.starts_with('.') || last.starts_with("readme");
            !is_aside && !name.starts_with("__MACOSX")
        };
        let mut members = Vec::new();
        for at in 0..archive.len() {
            let member = archive.by_index_raw(at).map_err(|cause| self.unreadable(cause))?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            members.extend(is_data(&name).then_some((at, name)));
        }
        match &members[..] {
            [(only, _)] => Ok(*only),
            _ if members.iter().any(|(_, name)| name == "num.txt") => Err(self
                .fault("is one of the SEC's Financial Statement Data Sets")
                .help("under [input], set  preset = \"sec\"")),
            _ => {
                let names: Vec<&str> = members.iter().take(3).map(|(_, name)| &name[..]).collect();
                Err(self
                    .fault(&format!("holds {} files, where one table is needed", members.len()))
                    .detail(format!("first: {}", names.join(", ")))
                    .help("unzip it, and give the one file or the folder"))
            }
        }
    }
}
