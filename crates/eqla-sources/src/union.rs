//! The columns of several files, matched by name, and how the files disagree about them.

use arrow::datatypes::{DataType, Field};
use eqla_base::Error;
use eqla_formats::{WHOLE, is_text};
use indexmap::IndexMap;

use crate::names::{Key, keys};
use crate::table::TableColumn;

#[derive(Default)]
pub(crate) struct Union {
    /// With each column, the file that gave it its type.
    columns: IndexMap<Key, (TableColumn, String)>,
    first_file: Option<String>,
}

impl Union {
    pub fn add<'a>(
        &mut self,
        file: &str,
        fields: impl Iterator<Item = &'a Field> + Clone,
        ignores_case: bool,
    ) {
        let keys = keys(fields.clone().map(|field| field.name().as_str()), ignores_case);
        let lacking = |column: &str, has: &str, lacks: &str| {
            Error::data(format!("column `{column}` is in {has} but not in {lacks}"))
                .help("every file of one input needs the columns that the pipeline uses; if each holds another statement, \
                 make one the input and the others [[input.join]], as `eqla init` does for such a folder")
        };
        for (_, (column, first)) in self.columns.iter_mut().filter(|(key, _)| !keys.contains(*key))
        {
            column.conflict.get_or_insert_with(|| lacking(&column.name, first, file));
        }
        for (key, field) in keys.into_iter().zip(fields) {
            let found =
                if is_text(field.data_type()) { &DataType::Utf8View } else { field.data_type() };
            let (column, first) = self.columns.entry(key).or_insert_with(|| {
                let conflict =
                    self.first_file.as_ref().map(|first| lacking(field.name(), file, first));
                (
                    TableColumn { conflict, ..TableColumn::new(field.name(), found.clone()) },
                    file.to_string(),
                )
            });
            match common_type(&column.data_type, found) {
                Some(common) if column.data_type.is_null() => {
                    (column.data_type, *first) = (common, file.to_string())
                }
                Some(common) => column.data_type = common,
                None => drop(column.conflict.get_or_insert_with(|| {
                    Error::data(format!("column `{}` has types that do not mix", field.name()))
                        .detail(format!("{} in {first}", column.data_type))
                        .detail(format!("{found} in {file}"))
                        .help("store it as the same type in every file")
                })),
            }
        }
        self.first_file.get_or_insert_with(|| file.to_string());
    }

    pub fn columns(self) -> Vec<TableColumn> {
        self.columns.into_values().map(|(column, _)| column).collect()
    }
}

fn common_type(first: &DataType, second: &DataType) -> Option<DataType> {
    let is_date =
        |of: &DataType| matches!(of, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..));
    let is_whole = |of: &DataType| {
        of.is_integer()
            || matches!(
                of,
                DataType::Decimal32(_, 0) | DataType::Decimal64(_, 0) | DataType::Decimal128(_, 0)
            )
    };
    let is_narrow = |of: &DataType| of.is_integer() && *of != DataType::UInt64;
    match (first, second) {
        (a, b) if a == b || b.is_null() => Some(a.clone()),
        (a, b) if a.is_null() => Some(b.clone()),
        (DataType::Dictionary(_, a), b) | (b, DataType::Dictionary(_, a)) => common_type(a, b),
        (a, b) if is_narrow(a) && is_narrow(b) => Some(DataType::Int64),
        (a, b) if is_whole(a) && is_whole(b) => Some(WHOLE),
        (a, b) if a.is_numeric() && b.is_numeric() => Some(DataType::Float64),
        (a, b) if is_date(a) && is_date(b) => Some(DataType::Date32),
        _ => None,
    }
}
