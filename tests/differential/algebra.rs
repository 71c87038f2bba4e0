//! Dense linear algebra in double-double, on columns. It shares no code with the product.

pub use qd::Quad;

pub type Column = Vec<Quad>;

pub fn quad(value: impl Into<f64>) -> Quad {
    Quad::from(value.into())
}

pub fn dot(a: &[Quad], b: &[Quad]) -> Quad {
    a.iter().zip(b).filter(|(a, _)| a.0 != 0.0).fold(Quad::ZERO, |sum, (a, b)| sum + *a * *b)
}

pub fn length(a: &[Quad]) -> f64 {
    dot(a, a).0.sqrt()
}

pub fn add_to(sum: &mut [Quad], weight: Quad, column: &[Quad]) {
    if weight.0 != 0.0 {
        sum.iter_mut().zip(column).for_each(|(sum, value)| *sum += weight * *value);
    }
}

/// The sum of `columns`, which have `rows` rows, each times its weight.
pub fn combine(rows: usize, columns: &[Column], weights: &[Quad]) -> Column {
    let mut sum = vec![Quad::ZERO; rows];
    columns.iter().zip(weights).for_each(|(column, &weight)| add_to(&mut sum, weight, column));
    sum
}

pub fn less(a: &[Quad], b: &[Quad]) -> Column {
    a.iter().zip(b).map(|(a, b)| *a - *b).collect()
}

/// A QR factorisation by Gram and Schmidt, grown a column at a time.
#[derive(Clone, Default)]
pub struct Qr {
    pub q: Vec<Column>,
    /// Each column of R, down to its diagonal.
    r: Vec<Column>,
}

impl Qr {
    pub fn of(columns: &[Column]) -> Self {
        let mut qr = Self::default();
        columns.iter().for_each(|column| qr.push(column));
        qr
    }

    /// Of those of `columns` that earlier ones do not span exactly.
    pub fn spanning(columns: &[Column]) -> Self {
        Self::beyond(columns, 1e-20)
    }

    /// Of those of `columns` that have more than this share of their length outside earlier ones.
    pub fn beyond(columns: &[Column], share: f64) -> Self {
        let mut qr = Self::default();
        for column in columns {
            if length(&qr.outside(column)) > share * length(column) {
                qr.push(column);
            }
        }
        qr
    }

    pub fn rank(&self) -> usize {
        self.q.len()
    }

    fn split(&self, column: &[Quad]) -> (Column, Column) {
        let (mut parts, mut rest) = (Vec::new(), column.to_vec());
        for unit in &self.q {
            parts.push(dot(unit, &rest));
            add_to(&mut rest, -parts[parts.len() - 1], unit);
        }
        (parts, rest)
    }

    pub fn push(&mut self, column: &[Quad]) {
        let (mut parts, mut rest) = self.split(column);
        if length(&rest) < 1e-4 * length(column) {
            let (more, finer) = self.split(&rest);
            add_to(&mut parts, Quad::ONE, &more);
            rest = finer;
        }
        let size = dot(&rest, &rest).sqrt();
        let inverse = Quad::ONE / size;
        self.q.push(rest.iter().map(|value| *value * inverse).collect());
        parts.push(size);
        self.r.push(parts);
    }

    pub fn outside(&self, column: &[Quad]) -> Column {
        self.split(column).1
    }

    pub fn inside(&self, column: &[Quad]) -> Column {
        less(column, &self.outside(column))
    }

    /// R⁻¹ times `parts`.
    pub fn back(&self, mut parts: Column) -> Column {
        for (at, column) in self.r.iter().enumerate().rev() {
            let solved = parts[at] / column[at];
            add_to(&mut parts[..at], -solved, column);
            parts[at] = solved;
        }
        parts
    }

    pub fn solve(&self, target: &[Quad]) -> Column {
        self.back(self.split(target).0)
    }

    /// For each coefficient, the weights on a target's rows that give it.
    pub fn influence(&self) -> Vec<Column> {
        let rows = self.q.first().map_or(0, Vec::len);
        let by_row = (0..rows).map(|row| self.back(self.q.iter().map(|unit| unit[row]).collect()));
        transposed(&by_row.collect::<Vec<_>>())
    }
}

pub fn transposed(columns: &[Column]) -> Vec<Column> {
    let rows = columns.first().map_or(0, Vec::len);
    (0..rows).map(|row| columns.iter().map(|column| column[row]).collect()).collect()
}

/// Rows W with WSW′ = I, and the least share of its variance that a variable has to itself.
pub fn whitening(covariance: &[Column]) -> (Vec<Column>, f64) {
    let (mut rows, mut least) = (Vec::<Column>::new(), 1f64);
    for (at, own) in covariance.iter().enumerate() {
        let (mut row, mut left) = (vec![Quad::ZERO; own.len()], own[at]);
        row[at] = Quad::ONE;
        for earlier in &rows {
            let along = dot(earlier, own);
            add_to(&mut row, -along, earlier);
            left -= along * along;
        }
        if left.0 <= 1e-24 * own[at].0.abs() {
            return (rows, 0.0);
        }
        least = least.min(left.0 / own[at].0);
        rows.push(row.iter().map(|weight| *weight / left.sqrt()).collect());
    }
    (rows, least)
}

/// A symmetric matrix's eigenvalues, each with its vector, by Jacobi's rotations.
pub fn eigen(mut matrix: Vec<Column>) -> Vec<(Quad, Column)> {
    let size = matrix.len();
    let mut vectors: Vec<Column> =
        (0..size).map(|i| (0..size).map(|j| quad(u8::from(i == j))).collect()).collect();
    let pairs = (0..size).flat_map(|p| (0..p).map(move |q| (p, q)));
    for (p, q) in pairs.clone().cycle().take(10 * pairs.count()) {
        if matrix[p][q].0.abs() <= 1e-30 * (matrix[p][p].0.abs() + matrix[q][q].0.abs()) {
            continue;
        }
        let angle = (matrix[q][q] - matrix[p][p]) / (quad(2) * matrix[p][q]);
        let tangent = quad(angle.0.signum()) / (angle.abs() + (angle * angle + Quad::ONE).sqrt());
        let cosine = Quad::ONE / (tangent * tangent + Quad::ONE).sqrt();
        let turn = |a: Quad, b: Quad| (cosine * (a - tangent * b), cosine * (tangent * a + b));
        for at in 0..size {
            (matrix[p][at], matrix[q][at]) = turn(matrix[p][at], matrix[q][at]);
            (vectors[p][at], vectors[q][at]) = turn(vectors[p][at], vectors[q][at]);
        }
        matrix.iter_mut().for_each(|row| (row[p], row[q]) = turn(row[p], row[q]));
    }
    vectors.into_iter().enumerate().map(|(at, vector)| (matrix[at][at], vector)).collect()
}
