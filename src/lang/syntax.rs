//! The syntax tree.

use chrono::NaiveDate;

use crate::Span;
use crate::clock::Clock;

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

/// A name being introduced, with its optional label.
#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub name: Name,
    pub label: Option<String>,
    /// Further names by which a table may call it.
    pub other_labels: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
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
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl Expr {
    /// Whether it holds a name that is `wanted`.
    pub fn mentions(&self, wanted: &dyn Fn(&str) -> bool) -> bool {
        match &self.kind {
            ExprKind::Number(_) | ExprKind::Date(_) => false,
            ExprKind::Name(name) => wanted(name),
            ExprKind::Negate(inner) | ExprKind::Not(inner) => inner.mentions(wanted),
            ExprKind::Chain(first, rest) => {
                first.mentions(wanted) || rest.iter().any(|(_, operand)| operand.mentions(wanted))
            }
            ExprKind::Call(call) => call.arguments.iter().any(|(_, value)| value.mentions(wanted)),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Number(f64),
    Date(NaiveDate),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, kept flat so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Call(Call),
}

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub function: Name,
    pub arguments: Vec<(Option<Name>, Expr)>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) struct FlowSyntax {
    pub declared: Option<Declared>,
    pub from: Option<Name>,
    pub to: Option<Name>,
    pub rate: Expr,
}

/// A scenario's `from … set …`.
#[derive(Clone, Debug)]
pub(crate) struct ChangeSyntax {
    pub from: Expr,
    pub to: Option<Expr>,
    pub over: Option<Expr>,
    pub target: Name,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum StatementKind {
    Time(Clock),
    Discrete,
    Parameter(Declared, Option<Expr>),
    Compartment(Declared, Expr),
    Let(Declared, Expr),
    Flow(FlowSyntax),
    Rate(Name, Expr),
    Next(Name, Expr),
    Cases(Vec<Name>),
    Input { declared: Declared, linear: bool, default: Option<Expr> },
    Output { declared: Declared, value: Expr, per: Option<Expr> },
    Measure { output: Name, fitted: bool, distribution: Call },
    Prior { parameter: Name, distribution: Call, range: Option<(Expr, Expr)> },
    Fix(Name, Expr),
    Require(Expr),
    Change(ChangeSyntax),
}
