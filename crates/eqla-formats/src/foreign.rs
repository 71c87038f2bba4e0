//! Formats that eqla does not read. Each is named, so that none is taken for broken text.

/// A format, and the way from it to one that is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Foreign {
    pub name: &'static str,
    pub way_out: &'static str,
}

const UNPACK: &str = "unpack it, and give the table that it holds";
const FROM_PANDAS: &str = "load it in pandas, and save it with  frame.to_parquet(\"data.parquet\")";
const FROM_R: &str = "load it in R, and save it with  saveRDS(frame, \"data.rds\")";
const FROM_DATABASE: &str = "export the table from it as CSV or Parquet";
const FROM_SPSS: &str =
    "in SPSS save it as Stata or CSV; or in R,  saveRDS(haven::read_sav(FILE), \"data.rds\")";
const FROM_MARKUP: &str = "open it in a spreadsheet program and save it as .xlsx; for XBRL filings, use the SEC's data sets with  preset = \"sec\"";

/// Where each one's mark is, the mark, its name and the way out.
#[rustfmt::skip]
const MARKS: &[(usize, &[u8], &str, &str)] = &[
    (0, b"$FL2", "an SPSS file", FROM_SPSS),
    (0, b"$FL3", "an SPSS file", FROM_SPSS),
    (0, b"**COMPRESSED**", "a SAS CPORT file", "in SAS, restore it with PROC CIMPORT and give the .sas7bdat"),
    (0, b"RDA2\n", "R data saved as text", FROM_R),
    (0, b"RDA3\n", "R data saved as text", FROM_R),
    (0, b"A\n3\n26", "R data saved as text", FROM_R),
    (0, b"B\n\x03\0\0\0", "R data in a machine's own byte order", FROM_R),
    (0, b"\x0b\x0e\x0a\x0c", "a file of R's package qs", FROM_R),
    (0, b"\x80\x03c", "a Python pickle", FROM_PANDAS),
    (0, b"\x80\x04\x95", "a Python pickle", FROM_PANDAS),
    (0, b"\x80\x05\x95", "a Python pickle", FROM_PANDAS),
    (0, b"\x89HDF\r\n", "an HDF5 file", FROM_PANDAS),
    (0, b"\x93NUMPY", "a NumPy array", FROM_PANDAS),
    (0, b"Obj\x01", "an Avro file", "in Python,  polars.read_avro(FILE).write_parquet(\"data.parquet\")"),
    (0, b"ORC\x0a\x06", "an ORC file", FROM_PANDAS),
    (0, b"ORC\x11\0", "an ORC file", FROM_PANDAS),
    (0, b"FEA1", "a Feather file of version 1", FROM_PANDAS),
    (0, b"MATLAB 5.0 MAT", "a MATLAB file", "in MATLAB, save the table with parquetwrite"),
    (0, b"MATLAB 7.3 MAT", "a MATLAB file", "in MATLAB, save the table with parquetwrite"),
    (0, b"SQLite format 3\0", "an SQLite database", FROM_DATABASE),
    (8, b"DUCK\x40\0", "a DuckDB database", FROM_DATABASE),
    (4, b"Standard Jet DB", "an Access database", FROM_DATABASE),
    (4, b"Standard ACE DB", "an Access database", FROM_DATABASE),
    (0, b"%PDF-", "a PDF document", "download the figures as a table"),
    (0, b"<?xml", "an XML document", FROM_MARKUP),
    (0, b"<!doctype html", "a web page", FROM_MARKUP),
    (0, b"<html", "a web page", FROM_MARKUP),
    (0, b"<table", "a web page", FROM_MARKUP),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (0, b"\x04\x22\x4d\x18", "packed with LZ4", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
];

impl Foreign {
    pub fn of(head: &[u8]) -> Option<Self> {
        let is_there = |at: usize, mark: &[u8]| {
            head.get(at..at + mark.len()).is_some_and(|own| own.eq_ignore_ascii_case(mark))
        };
        MARKS
            .iter()
            .find(|(at, mark, ..)| is_there(*at, mark))
            .map(|&(_, _, name, way_out)| Self { name, way_out })
    }
}
