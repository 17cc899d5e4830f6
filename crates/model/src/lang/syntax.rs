//! The syntax tree.

use calibrant_core::Span;
use calibrant_core::time::{Clock, TimeUnit};
use chrono::NaiveDate;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    /// None are left once the model's indices have been written out.
    pub subscripts: Vec<Subscript>,
    pub span: Span,
}

impl Name {
    pub fn plain(text: String, span: Span) -> Self {
        Self { text, subscripts: Vec::new(), span }
    }
}

/// An index, perhaps with an offset, or one level.
#[derive(Clone, Debug)]
pub struct Subscript {
    pub text: String,
    /// False for a number or a quoted text, which can only be a level.
    pub is_word: bool,
    pub offset: i64,
    pub span: Span,
}

/// A name being introduced, with its optional label.
#[derive(Clone, Debug)]
pub struct Declared {
    pub name: Name,
    pub label: Option<String>,
    /// Further names by which a table may call it.
    pub other_labels: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Operator {
    pub fn compares(self) -> bool {
        use Operator::*;
        matches!(self, Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual)
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl Expr {
    /// Whether it holds a name that is `wanted`.
    pub fn mentions(&self, wanted: &dyn Fn(&str) -> bool) -> bool {
        match &self.kind {
            ExprKind::Name(name) => wanted(name),
            _ => self.operands().into_iter().any(|operand| operand.mentions(wanted)),
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Number(_) | Date(_) | Name(_) | Member(_) | File(_) | Mean(_) => Vec::new(),
            Negate(inner) | Not(inner) | Sum(inner, _) => vec![inner],
            Chain(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            Call(call) => call.arguments.iter().map(|(_, value)| value).collect(),
            List(items) => items.iter().collect(),
        }
    }
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(f64),
    Date(NaiveDate),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, kept flat so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Call(Call),
    /// A name with subscripts. This and the kinds below are gone once indices are written out.
    Member(Name),
    /// A term, and each variable with the index that it runs over.
    Sum(Box<Expr>, Vec<(Name, Name)>),
    /// A value for each level.
    List(Vec<Expr>),
    /// The name of a table that has a value for each level.
    File(String),
    /// The name of a series, whose mean in the tables this is.
    Mean(String),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub function: Name,
    pub arguments: Vec<(Option<Name>, Expr)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct FlowSyntax {
    pub declared: Option<Declared>,
    pub from: Option<Name>,
    pub to: Option<Name>,
    pub rate: Expr,
    /// What follows `with`.
    pub noise: Option<Call>,
    /// In a scenario, the time from which it runs.
    pub since: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Levels {
    Listed(Vec<Name>),
    /// Those in the table's column.
    FromTable,
}

#[derive(Clone, Debug)]
pub enum TimingSyntax {
    /// The first time, and any interval and last time.
    At(Expr, Option<Expr>, Option<Expr>),
    Each(Name),
    /// A condition and, in a scenario, the time from which it is watched.
    When(Expr, Option<Expr>),
}

#[derive(Clone, Debug)]
pub struct EventSyntax {
    pub timing: TimingSyntax,
    pub timing_span: Span,
    /// Whether `to` is set to the amount, rather than given it.
    pub sets: bool,
    pub from: Option<Name>,
    pub to: Option<Name>,
    pub amount: Expr,
}

/// What follows the `~` of a prior.
#[derive(Clone, Debug)]
pub struct Law {
    pub distribution: Call,
    pub range: Option<(Expr, Expr)>,
}

/// A scenario's `from … set …`.
#[derive(Clone, Debug)]
pub struct ChangeSyntax {
    pub from: Expr,
    pub to: Option<Expr>,
    pub over: Option<Expr>,
    pub target: Name,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Time(Clock),
    /// `time week from data`
    TimeFromData(TimeUnit),
    Discrete,
    /// With the length of a step, if it has one.
    Stochastic(Option<Expr>),
    Parameter(Declared, Option<Expr>),
    Compartment(Declared, Expr),
    Let(Declared, Expr),
    Flow(FlowSyntax),
    Rate(Name, Expr),
    Next(Name, Expr),
    Cases(Vec<Name>),
    Input {
        declared: Declared,
        linear: bool,
        default: Option<Expr>,
    },
    Output {
        declared: Declared,
        value: Expr,
        per: Option<Expr>,
    },
    Measure {
        output: Name,
        fitted: bool,
        distribution: Call,
    },
    Prior(Name, Law),
    SoftPrior(Expr, Law),
    Index(Declared, Levels),
    /// Its knots are filled in when the indices are written out.
    Drift {
        declared: Declared,
        process: Call,
        knots: Vec<Declared>,
    },
    Event(EventSyntax),
    SteadyStart {
        with_events: bool,
    },
    Fix(Name, Expr),
    Require(Expr),
    Change(ChangeSyntax),
}
