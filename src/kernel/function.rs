//! Native code for a list of expressions, behind a safe call. The crate's only `unsafe` is here.

use std::cell::RefCell;
use std::fmt::Display;
use std::sync::Mutex;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use super::emit::{CONSTANT_BANK, FIRST_CALLER_BANK, Program, SCRATCH_BANK};
use crate::model::{Graph, Node};
use crate::{Error, Result};

const MOST_BANKS: usize = 6;

type Piece = unsafe extern "C" fn(*const *mut f64);

thread_local! {
    static SCRATCH: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// Compiled expressions that read `I` slices and write `O` slices.
pub(crate) struct Function<const I: usize, const O: usize> {
    pieces: Vec<Piece>,
    constants: Vec<f64>,
    scratch_length: usize,
    input_lengths: [usize; I],
    output_lengths: [usize; O],
    /// Owns the code. The mutex is never locked: it only makes the owner `Sync`.
    _memory: Mutex<CodeMemory>,
}

struct CodeMemory(Option<JITModule>);

impl Drop for CodeMemory {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: the only pointers to this code are in the `Function` that is being dropped.
            unsafe { module.free_memory() };
        }
    }
}

impl<const I: usize, const O: usize> Function<I, O> {
    /// Any node may be an input; what lies beneath it is then not computed.
    pub fn compile(graph: &Graph, inputs: [&[Node]; I], outputs: [&[Node]; O]) -> Result<Self> {
        Self::compile_for(graph, inputs, outputs, super::portable())
    }

    pub(super) fn compile_for(
        graph: &Graph,
        inputs: [&[Node]; I],
        outputs: [&[Node]; O],
        portable: bool,
    ) -> Result<Self> {
        const { assert!(I + O <= MOST_BANKS) };
        let isa = target(portable)?;
        let (pointer, fuse) = (isa.pointer_type(), !portable && isa.has_native_fma());
        let program = Program::new(graph, &inputs, &outputs, fuse)
            .map_err(|op| failure(format!("{op:?} has no value")))?;
        let mut memory = CodeMemory(None);
        let module =
            memory.0.insert(JITModule::new(JITBuilder::with_isa(isa, default_libcall_names())));
        let mut context = module.make_context();
        let mut ids = Vec::new();
        for piece in 0..program.piece_count() {
            program.emit(piece, &mut context.func, pointer);
            let id = module.declare_anonymous_function(&context.func.signature).map_err(failure)?;
            module.define_function(id, &mut context).map_err(failure)?;
            module.clear_context(&mut context);
            ids.push(id);
        }
        module.finalize_definitions().map_err(failure)?;
        let as_piece = |id| {
            // SAFETY: each function was defined above with one pointer parameter, no result and
            // the platform's C calling convention.
            unsafe { std::mem::transmute::<*const u8, Piece>(module.get_finalized_function(id)) }
        };
        Ok(Self {
            pieces: ids.into_iter().map(as_piece).collect(),
            constants: program.constants,
            scratch_length: program.scratch_length,
            input_lengths: inputs.map(<[Node]>::len),
            output_lengths: outputs.map(<[Node]>::len),
            _memory: Mutex::new(memory),
        })
    }

    /// Evaluates the outputs. Slices may be longer than their lists of nodes, never shorter.
    #[inline]
    pub fn call(&self, inputs: [&[f64]; I], outputs: [&mut [f64]; O]) {
        let mut table = [std::ptr::null_mut(); FIRST_CALLER_BANK + MOST_BANKS];
        table[CONSTANT_BANK] = self.constants.as_ptr().cast_mut();
        for (bank, input) in inputs.into_iter().enumerate() {
            table[FIRST_CALLER_BANK + bank] = input[..self.input_lengths[bank]].as_ptr().cast_mut();
        }
        for (bank, output) in outputs.into_iter().enumerate() {
            table[FIRST_CALLER_BANK + I + bank] = output[..self.output_lengths[bank]].as_mut_ptr();
        }
        let run = |table: &[*mut f64]| {
            for piece in &self.pieces {
                // SAFETY: the code touches each bank only within the length that was sliced above
                // or reserved below, and writes only the outputs and the scratch bank, which are
                // borrowed exclusively. It lives as long as `self`.
                unsafe { piece(table.as_ptr()) };
            }
        };
        if self.scratch_length == 0 {
            return run(&table);
        }
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.resize(scratch.len().max(self.scratch_length), 0.0);
            table[SCRATCH_BANK] = scratch.as_mut_ptr();
            run(&table);
        });
    }
}

fn target(portable: bool) -> Result<OwnedTargetIsa> {
    let mut flags = settings::builder();
    // The graph is already simplified and ordered, so Cranelift's own passes would only cost time.
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", "false"),
        ("unwind_info", "false"),
        ("is_pic", "false"),
        ("use_colocated_libcalls", "false"),
        // A frame can span several pages, and must not step over the one that guards the stack.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(failure)?;
    }
    let builder = cranelift_native::builder_with_options(!portable).map_err(failure)?;
    builder.finish(settings::Flags::new(flags)).map_err(failure)
}

fn failure(cause: impl Display) -> Error {
    Error::failed(format!("the model could not be compiled to machine code: {cause}"))
}
