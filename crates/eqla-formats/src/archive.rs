//! A zip file as the zip crate will take it.
//!
//! Some programs give a member one time in its own header and another in the directory. Other readers
//! ignore that and the crate refuses it, so the directory's time is shown in both places.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use zip::ZipArchive;
use zip::result::ZipResult;

const TIME_IN_HEADER: u64 = 10;
const TIME_IN_DIRECTORY: u64 = 12;

pub(crate) struct Mended {
    file: BufReader<File>,
    position: u64,
    bytes_by_position: BTreeMap<u64, u8>,
}

impl Mended {
    pub fn new(file: BufReader<File>) -> ZipResult<Self> {
        let archive = ZipArchive::new(file)?;
        let places = (0..archive.len()).map(|at| {
            archive
                .by_index_data(at)
                .map(|member| (member.header_start(), member.central_header_start()))
        });
        let places: Vec<(u64, u64)> = places.collect::<ZipResult<_>>()?;
        let (mut file, mut bytes_by_position) = (archive.into_inner(), BTreeMap::new());
        for (header, directory) in places {
            let mut time = [0; 4];
            file.seek(SeekFrom::Start(directory + TIME_IN_DIRECTORY))?;
            file.read_exact(&mut time)?;
            bytes_by_position.extend((header.saturating_add(TIME_IN_HEADER)..u64::MAX).zip(time));
        }
        file.rewind()?;
        Ok(Self { file, position: 0, bytes_by_position })
    }
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, count) = (self.position, self.file.read(buffer)?);
        self.position += count as u64;
        for (position, &byte) in self.bytes_by_position.range(start..self.position) {
            buffer[(position - start) as usize] = byte;
        }
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}
