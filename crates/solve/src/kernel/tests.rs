use calibrant_core::Rng;
use calibrant_core::lanes::{LANES, Lanes};
use calibrant_core::random::stream;
use calibrant_model::{Binary, Graph, Node, Symbol, Unary};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::elementary::Routine;
use super::function::Backend;
use super::*;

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
        for backend in [Backend::Best, Backend::Cranelift, Backend::Portable] {
            let mut values = vec![0.0; outputs.len()];
            Function::compile_for(&graph, [&inputs], [&outputs], backend)
                .unwrap()
                .call([&point], [&mut values]);
            let tolerance = if backend == Backend::Portable { 0.0 } else { 1e-9 };
            assert!(
                values.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= tolerance),
                "size {size}"
            );
        }
    }
}

/// Few of its values are outputs and few need calls, so that registers are both scarce and reused.
fn random_arithmetic(rng: &mut Rng, size: usize) -> (Graph, Vec<Node>, Vec<Node>) {
    use Binary::*;
    use Unary::*;
    let mut graph = Graph::default();
    let inputs: Vec<Node> = (0..40).map(|index| graph.symbol(Symbol::Parameter(index))).collect();
    let mut pool = inputs.clone();
    let zero = graph.constant(0.0);
    pool.extend([zero, graph.constant(1.0), graph.constant(-2.5)]);
    for _ in 0..size {
        let reach = [2, 8, pool.len()][rng.random_range(0..3)];
        let [a, b, c] = [(); 3].map(|()| pool[pool.len() - 1 - rng.random_range(0..reach)]);
        let node = match rng.random_range(0..40) {
            0 => graph.unary(*[Sin, Cos, Tanh].choose(rng).unwrap(), a),
            1..4 => graph.unary(*[Negate, Abs, Abs, Floor, Sqrt].choose(rng).unwrap(), a),
            4..8 => graph.select(a, b, c),
            8..16 => graph.binary(*[Min, Max, Less, LessOrEqual, Equal].choose(rng).unwrap(), a, b),
            16..21 => {
                // The sign of the least or greatest of two zeros is free, so a divisor loses it.
                let is_zero = graph.with_number(Equal, b, 0.0);
                let divisor = graph.select(is_zero, zero, b);
                graph.div(a, divisor)
            }
            _ => graph.binary(*[Add, Subtract, Multiply, Multiply].choose(rng).unwrap(), a, b),
        };
        // Else all would soon be NaN.
        let is_finite = graph.with_number(Less, node, 1e6);
        let kept = graph.select(is_finite, node, inputs[pool.len() % 40]);
        pool.push(if rng.random_range(0..3) == 0 { kept } else { node });
    }
    let outputs = pool.sample(rng, 10 + size / 5).copied().collect();
    (graph, inputs, outputs)
}

#[test]
fn each_lane_gives_the_very_numbers_that_cranelift_does() {
    for index in 0..300 {
        let rng = &mut stream(3, "kernel", index);
        let size = [10, 60, 300, 3_000][if index < 4 { 3 } else { index % 3 }];
        let (graph, inputs, outputs) = random_arithmetic(rng, size);
        let odd = [0.0, 1.0, f64::NAN, f64::INFINITY];
        let mut point = vec![Quad::default(); inputs.len()];
        for (value, lane) in
            (0..inputs.len()).flat_map(|input| (0..4).map(move |lane| (input, lane)))
        {
            let number = odd.get(rng.random_range(0..100)).copied();
            *point[value].lane_mut(lane) = number.unwrap_or(rng.random_range(-1.0..3.0));
        }
        let lane_of =
            |quads: &[Quad], lane| quads.iter().map(|quad| quad.lane(lane)).collect::<Vec<_>>();
        let [expected, scalar] = [Backend::Cranelift, Backend::Best].map(|backend| {
            let function = Function::compile_for(&graph, [&inputs], [&outputs], backend).unwrap();
            [0, 1, 2, 3].map(|lane| {
                let mut values = vec![0.0; outputs.len()];
                function.call([&lane_of(&point, lane)], [&mut values]);
                values
            })
        });
        let wide = [Backend::Cranelift, Backend::Best].map(|backend| {
            let function = Function::compile_for(&graph, [&inputs], [&outputs], backend).unwrap();
            let mut values = vec![Quad::default(); outputs.len()];
            function.call([&point], [&mut values]);
            [0, 1, 2, 3].map(|lane| lane_of(&values, lane))
        });
        for found in wide.into_iter().chain([scalar]) {
            for (found, expected) in found.concat().into_iter().zip(expected.concat()) {
                let is_alike = found == expected || (found.is_nan() && expected.is_nan());
                assert!(is_alike, "graph {index}: {found} for {expected}");
            }
        }
    }
}

/// The same random expressions for each of several groups, which now and then read one another or
/// something shared. Inputs and outputs lie in order, or else at random.
fn random_groups(rng: &mut Rng, groups: usize) -> (Graph, Vec<Node>, Vec<Node>) {
    use Binary::*;
    let mut graph = Graph::default();
    let mut pool: Vec<Vec<Node>> = (0..5).map(|_| graph.fresh_many(groups)).collect();
    let mut inputs = pool.concat();
    pool.push((0..groups).map(|_| graph.constant(rng.random_range(0.1..0.9))).collect());
    for _ in 0..rng.random_range(20..300) {
        let reach = [3, pool.len()][rng.random_range(0..2)];
        let [mut a, b, c] =
            [(); 3].map(|()| pool[pool.len() - 1 - rng.random_range(0..reach)].clone());
        match rng.random_range(0..30) {
            0 => a.rotate_left(1),
            1 => a = vec![a[rng.random_range(0..groups)]; groups],
            2 => a = vec![graph.sum(a); groups],
            _ => {}
        }
        let choice = rng.random_range(0..30);
        let op = *[Add, Subtract, Multiply, Divide, Min, Max, Less].choose(rng).unwrap();
        let own = |group: usize| match choice {
            0 => graph.unary(Unary::Sin, a[group]),
            1 => graph.unary(Unary::Abs, a[group]),
            2 => graph.select(a[group], b[group], c[group]),
            3..12 => graph.add_product(c[group], a[group], b[group]),
            _ if op == Divide => {
                let size = graph.unary(Unary::Abs, b[group]);
                let divisor = graph.shift(size, 1.0);
                graph.div(a[group], divisor)
            }
            _ => graph.binary(op, a[group], b[group]),
        };
        pool.push((0..groups).map(own).collect());
    }
    let mut outputs: Vec<Node> = pool.sample(rng, pool.len() / 6).flatten().copied().collect();
    if rng.random_bool(0.3) {
        inputs.shuffle(rng);
        outputs.shuffle(rng);
    }
    (graph, inputs, outputs)
}

#[test]
fn packs_of_like_values_give_the_very_numbers_that_cranelift_does() {
    let mut packed = 0;
    for index in 0..140 {
        let rng = &mut stream(5, "kernel", index);
        let (graph, inputs, outputs) = random_groups(rng, 3 + index % 7);
        let point: Vec<f64> = inputs.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
        let [expected, found] = [Backend::Cranelift, Backend::Best].map(|backend| {
            let mut values = vec![0.0; outputs.len()];
            let function = Function::compile_for(&graph, [&inputs], [&outputs], backend).unwrap();
            function.call([&point], [&mut values]);
            values
        });
        for (found, expected) in found.into_iter().zip(expected) {
            let is_alike = found == expected || (found.is_nan() && expected.is_nan());
            assert!(is_alike, "graph {index}: {found} for {expected}");
        }
        let mut program = program::Program::new(&graph, &[&inputs], &[&outputs], true).unwrap();
        packed += usize::from(avx::gains_by_packs(&mut program));
    }
    assert!(packed > 40, "only {packed} were packed");
}

#[test]
fn exponentials_and_logs_in_lanes_err_in_the_last_bit_at_most() {
    let rng = &mut stream(4, "kernel", 0);
    let mut given = vec![0.0, -0.0, 1.0, -1.0, 709.7, 710.0, -745.0, 5e-324, 1e-310, f64::MAX];
    given.extend([f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
    for _ in 0..20_000 {
        let near_zero = rng.random_range(-1.0..1.0) * 10.0_f64.powi(rng.random_range(-17..1));
        let wide: f64 = rng.random_range(-750.0..750.0);
        given.extend([near_zero, 1.0 + near_zero, wide, wide.exp()]);
    }
    for (routine, exact) in [(Routine::Exp, f64::exp as fn(f64) -> f64), (Routine::Log, f64::ln)] {
        let mut values = given.clone();
        routine.apply(&mut values);
        for (&x, found) in given.iter().zip(values) {
            let is_near = found.to_bits().abs_diff(exact(x).to_bits()) <= 1;
            assert!(is_near || (found.is_nan() && exact(x).is_nan()), "{found} at {x}");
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
