//! What a file is, by its first bytes, and its content without any compression.

use std::fs::File;
use std::io::{BufReader, Read};

use eqla_base::Result;
use zip::ZipArchive;

use crate::archive::Mended;
use crate::origin::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Zip,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Packed(Packing),
    Workbook,
    OldWorkbook,
    Parquet,
    Ipc,
    Stata,
    Sas,
    Text,
}

const SAS_MAGIC: &[u8] = b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60";

impl Content {
    /// A workbook looks like any zip file until its members are listed.
    pub fn of(head: &[u8]) -> Self {
        match head {
            [0x1f, 0x8b, ..] => Self::Packed(Packing::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Packed(Packing::Zstd),
            [b'P', b'K', 3, 4, ..] => Self::Packed(Packing::Zip),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Self::OldWorkbook,
            [0xff, 0xff, 0xff, 0xff, ..] => Self::Ipc,
            // Before Stata 13: the release, the byte order, and a one.
            [102..=115, 0..=2, 1, ..] => Self::Stata,
            _ if head.starts_with(b"<stata_dta>") => Self::Stata,
            _ if head.starts_with(b"ARROW1\0") => Self::Ipc,
            _ if head.starts_with(b"PAR1\x15") => Self::Parquet,
            _ if head.starts_with(SAS_MAGIC) => Self::Sas,
            _ => Self::Text,
        }
    }
}

impl Packing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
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
            bytes.take(32).read_to_end(&mut head).map_err(|cause| self.unreadable(cause))
        })?;
        Ok(match Content::of(&head) {
            Content::Packed(Packing::Zip)
                if packing.is_none()
                    && self.archive()?.index_for_name("xl/workbook.xml").is_some() =>
            {
                Content::Workbook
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
            _ => {
                let names: Vec<&str> = members.iter().take(3).map(|(_, name)| &name[..]).collect();
                Err(self
                    .fault(&format!("holds {} files, where one table is needed", members.len()))
                    .detail(format!("first: {}", names.join(", ")))
                    .help("unzip it, and give the one file or the folder; save other spreadsheets as .xlsx"))
            }
        }
    }
}
