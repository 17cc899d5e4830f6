use rand::RngExt;

use super::*;
use crate::Rng;
use crate::model::{Binary, Graph, Node, Symbol, Unary};
use crate::random::stream;

/// Expressions over three parameters that stay finite and moderate, sharing their parts.
fn random_graph(rng: &mut Rng, size: usize) -> (Graph, Vec<Node>, Vec<Node>) {
    let mut graph = Graph::default();
    let inputs: Vec<Node> = (0..3).map(|index| graph.symbol(Symbol::Parameter(index))).collect();
    let mut pool = inputs.clone();
    pool.push(graph.constant(0.7));
    for _ in 0..size {
        let [a, b, c] = [(); 3].map(|()| pool[rng.random_range(0..pool.len())]);
        let square = graph.mul(b, b);
        let positive = graph.shift(square, 0.5);
        let node = match rng.random_range(0..9) {
            0 => graph.add_product(c, a, b),
            1 => graph.sub(a, square),
            2 => graph.sub(square, a),
            3 => graph.div(a, positive),
            4 => graph.binary(Binary::Power, positive, a),
            5 => graph.binary([Binary::Min, Binary::Max][rng.random_range(0..2)], a, b),
            6 => graph.unary([Unary::Log, Unary::Sqrt][rng.random_range(0..2)], positive),
            7 => graph.unary(
                [Unary::Exp, Unary::Abs, Unary::Cos, Unary::Negate, Unary::Tanh]
                    [rng.random_range(0..5)],
                a,
            ),
            _ => {
                let condition = graph.binary(Binary::Less, a, b);
                graph.select(condition, c, a)
            }
        };
        pool.push(graph.unary(Unary::Sin, node));
    }
    (graph, inputs, pool)
}

fn interpreted(graph: &Graph, outputs: &[Node], point: &[f64]) -> Vec<f64> {
    graph.evaluate(outputs, |symbol| {
        if let Symbol::Parameter(index) = symbol { point[index] } else { f64::NAN }
    })
}

#[test]
fn native_and_portable_code_agree_with_direct_evaluation() {
    // The largest is cut into several pieces.
    for (index, size) in [1, 5, 20, 20, 20, 100, 100, 4_000].into_iter().enumerate() {
        let rng = &mut stream(1, "kernel", index);
        let (graph, inputs, outputs) = random_graph(rng, size);
        let point = [(); 3].map(|()| rng.random_range(-1.0..1.0));
        let expected = interpreted(&graph, &outputs, &point);
        for portable in [false, true] {
            let mut values = vec![0.0; outputs.len()];
            Function::compile_for(&graph, [&inputs], [&outputs], portable)
                .unwrap()
                .call([&point], [&mut values]);
            let tolerance = if portable { 0.0 } else { 1e-9 };
            assert!(
                values.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= tolerance),
                "size {size}"
            );
        }
    }
}

#[test]
fn derivatives_equal_finite_differences() {
    for index in 0..60 {
        let rng = &mut stream(2, "kernel", index);
        let (mut graph, inputs, outputs) = random_graph(rng, 15);
        let point = [(); 3].map(|()| rng.random_range(-1.0..1.0));
        let weights: Vec<f64> = outputs.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
        let map = Map::compile(&mut graph, &inputs, &outputs, outputs.len(), Seeds::Live).unwrap();
        let (mut state, mut gradient, mut entries) = (map.state(), [0.0; 3], Vec::new());
        map.apply(&point, &mut state);
        map.pull_back(&state, &weights, &mut gradient);
        let jacobian = SparseJacobian::compile(&mut graph, [&inputs], &outputs, &inputs).unwrap();
        jacobian.evaluate([&point], &mut entries);
        for column in 0..3 {
            let total = |offset: f64| {
                let mut moved = point;
                moved[column] += offset;
                interpreted(&graph, &outputs, &moved)
                    .iter()
                    .zip(&weights)
                    .map(|(value, weight)| value * weight)
                    .sum::<f64>()
            };
            let expected = (total(1e-6) - total(-1e-6)) / 2e-6;
            let in_column = jacobian
                .positions
                .iter()
                .zip(&entries)
                .filter(|(position, _)| position.1 == column);
            let from_jacobian: f64 =
                in_column.map(|(position, entry)| weights[position.0] * entry).sum();
            assert!(
                (gradient[column] - expected).abs() < 1e-6
                    && (from_jacobian - expected).abs() < 1e-6,
                "graph {index}"
            );
        }
    }
}

#[test]
fn a_branch_not_taken_does_not_spoil_the_derivative() {
    let mut graph = Graph::default();
    let x = graph.symbol(Symbol::Parameter(0));
    let (log, is_zero) = (graph.unary(Unary::Log, x), graph.with_number(Binary::Equal, x, 0.0));
    let (product, double) = (graph.mul(x, log), graph.scale(2.0, x));
    let guarded = graph.select(is_zero, double, product);
    let map = Map::compile(&mut graph, &[x], &[guarded, log], 2, Seeds::MayBeUnused).unwrap();
    let (mut state, mut gradient) = (map.state(), [0.0]);
    map.apply(&[0.0], &mut state);
    map.pull_back(&state, &[1.0, 0.0], &mut gradient);
    assert_eq!(gradient, [2.0]);
}

#[test]
fn a_sparse_product_is_the_same_on_every_instruction_set() {
    let width = 2 * LANES;
    let source: Vec<f64> = (0..3 * width).map(|index| index as f64).collect();
    let expected: Vec<f64> = (0..width)
        .map(|lane| 2.0 * source[lane] - source[2 * width + lane])
        .chain(vec![0.0; width])
        .collect();
    for lanes in [Lanes::detect(), Lanes::portable()] {
        let mut target = vec![9.0; 2 * width];
        lanes.multiply(&[(0, 0), (0, 2)], &[2.0, -1.0], &source, &mut target, width);
        assert_eq!(target, expected);
    }
}
