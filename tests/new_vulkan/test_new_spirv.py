"""SPIR-V from a current glslang, which is newer than the SPIRV-Cross that reads it."""

from pathlib import Path

from harness import REPO, run
from shaders import layout, view

TOOLS = REPO / "build-conda/env/bin"


def compiled(extensions, source, *flags):
    lines = "".join(f"#extension GL_{name} : require\n" for name in extensions)
    Path("s.comp").write_text(f"#version 460\n{lines}{source}\n")
    run(TOOLS / "glslang", "--target-env", "vulkan1.3", *flags, "s.comp", "-o", "s.spv")
    return Path("s.spv").read_bytes()


def test_debug_information_that_refers_forward(shell):
    source = (
        "layout(buffer_reference) buffer Node;\n"
        "layout(buffer_reference) buffer Node { Node next; int value; };\n"
        "layout(binding = 0) buffer List { Node first; int sums[]; };\n"
        "void main() { sums[0] = first.next.value; }"
    )
    shown = view(shell, "s.spv", compiled(["EXT_buffer_reference"], source, "-gVS"), "--block List")
    assert list(shown["header"]) == ["first"] and layout(shown) == "4: value@0"
    assert layout(view(shell, "s.spv", None, "--block Node")) == "16: next@0 value@8"


def test_cooperative_matrices_and_new_floats(shell):
    extensions = [
        "KHR_cooperative_matrix",
        "KHR_memory_scope_semantics",
        "EXT_bfloat16",
        "EXT_float_e4m3",
    ]
    source = (
        "layout(binding = 0) buffer Plain { float plain[]; };\n"
        "layout(binding = 1) buffer Brain { bf16vec2 brain[]; };\n"
        "layout(binding = 2) buffer Tiny { floate4m3_t tiny[]; };\n"
        "coopmat<float, gl_ScopeSubgroup, 8, 8, gl_MatrixUseAccumulator> sum;\n"
        "void main() { coopMatStore(sum, plain, 0, 8, gl_CooperativeMatrixLayoutRowMajor); }"
    )
    assert layout(view(shell, "s.spv", compiled(extensions, source), "--block 0.0")) == "4: value@0"
    fields = view(shell, "s.spv", None, "--block 0.1")["fields"]
    assert [(one["type"], one["offset"]) for one in fields] == [("bf16", 0), ("bf16", 2)]
    refusal = view(shell, "s.spv", None, "--block 0.2", ok=False)["message"]
    assert "an 8-bit float, which is too new" in refusal


def test_untyped_pointers(shell):
    Path("s.spvasm").write_text(
        """
        OpCapability Shader
        OpCapability UntypedPointersKHR
        OpExtension "SPV_KHR_untyped_pointers"
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %buffer
        OpExecutionMode %main LocalSize 1 1 1
        OpDecorate %block Block
        OpMemberDecorate %block 0 Offset 8
        OpDecorate %buffer DescriptorSet 1
        OpDecorate %buffer Binding 2
        %float = OpTypeFloat 32
        %block = OpTypeStruct %float
        %pointer = OpTypeUntypedPointerKHR StorageBuffer
        %buffer = OpUntypedVariableKHR %pointer StorageBuffer %block
        %void = OpTypeVoid
        %signature = OpTypeFunction %void
        %main = OpFunction %void None %signature
        %start = OpLabel
        OpReturn
        OpFunctionEnd
        """
    )
    run(TOOLS / "spirv-as", "s.spvasm", "-o", "s.spv")
    run(TOOLS / "spirv-val", "s.spv")
    assert layout(view(shell, "s.spv", None, "--block 1.2")) == "12: m0@8"

    source = "layout(descriptor_heap) buffer B { int i; } heap[];\nvoid main() { heap[1].i = 2; }"
    module = compiled(["EXT_descriptor_heap", "EXT_nonuniform_qualifier"], source)
    assert layout(view(shell, "s.spv", module)) == "4: i@0"
