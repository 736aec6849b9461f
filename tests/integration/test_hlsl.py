"""--as @FILE on HLSL and Slang. The answers follow their compilers' documented rules."""

import random
import re
from pathlib import Path

from shaders import layout, view

# DXC packs a float and then a float3 into 16 bytes, and Slang into 32.
P = "struct P { float mass; float3 at; };\n"
WEIGHTS = "struct W { float k[2]; uint mode; };\n"
IN_STD430, IN_STD140 = "12: k[0]@0 k[1]@4 mode@8", "48: k[0]@0 k[1]@16 mode@32"
DOT = "struct Dot { float2 at; float3 tint; };\n"
NESTED = "struct In { uint a; uint16_t b; };\nstruct Out { In inner; uint16_t c; };\n"
MAIN = "\nfloat4 main() : SV_Target { %s; return 0; }"

# The file's name, its text, any flags, and the layout.
READ = [
    # Offsets that are written out.
    (
        "a.hlsl",
        "struct T { [[vk::offset(32)]] float a; [[vk::offset(48)]] float b; float c; };\n"
        "cbuffer C { T t; }",
        "",
        "64: a@32 b@48 c@52",
    ),
    (
        "a.slang",
        "struct T { [vk::offset(8)] float a; float b; }\nStructuredBuffer<T> t;",
        "",
        "16: a@8 b@12",
    ),
    (
        "a.hlsl",
        "#define AT(n) [[vk::offset(4 * n)]]\nstruct T { AT(3) float a; };\nStructuredBuffer<T> t;",
        "",
        "16: a@12",
    ),
    ("a.hlsl", "float b : register(c1); float2 a : register(c0);", "", "32: a@0 b@16"),
    # Push constants and shader records are std430, however they are spelled.
    ("a.hlsl", WEIGHTS + "[[vk::push_constant]] W w;", "", IN_STD430),
    ("a.hlsl", WEIGHTS + "[[vk::push_constant]] ConstantBuffer<W> w;", "", IN_STD430),
    ("a.hlsl", "[[vk::push_constant]] cbuffer C { float k[2]; uint mode; }", "", IN_STD430),
    ("a.hlsl", "[[vk::push_constant]] struct { float k[2]; uint mode; } w;", "", IN_STD430),
    ("a.hlsl", "layout(push_constant) cbuffer C { float k[2]; uint mode; };", "", IN_STD430),
    ("a.hlsl", WEIGHTS + "[[vk::shader_record_ext]] ConstantBuffer<W> w;", "", IN_STD430),
    ("a.slang", WEIGHTS + "[push_constant] uniform W w;", "", IN_STD430),
    (
        "a.slang",
        WEIGHTS + '[shader("compute")] void run(uint3 i : SV_GroupID, uniform W w) {}',
        "",
        IN_STD430,
    ),
    ("a.hlsl", WEIGHTS + "TextureBuffer<W> w;", "", IN_STD430),
    ("a.hlsl", WEIGHTS + "W w;", "", IN_STD140),
    (
        "a.hlsl",
        "const float a = 1; static const float no = 2; groupshared int neither;\n"
        "[[vk::constant_id(0)]] const int nor = 3; Texture2D t; float3 b;",
        "",
        "16: a@0 b@4",
    ),
    # Slang's blocks and layouts.
    (
        "a.slang",
        "struct D { SamplerState s; float4 tint; Texture2D t[4]; float k; };\nParameterBlock<D> d;",
        "",
        "32: tint@0 k@16",
    ),
    (
        "a.slang",
        P + "struct Scene { StructuredBuffer<P> ps; uint n; }\nParameterBlock<Scene> scene;",
        "--block scene.ps",
        "32: mass@0 at@16",
    ),
    ("a.slang", DOT + "StructuredBuffer<Dot, ScalarDataLayout> dots;", "", "20: at@0 tint@8"),
    ("a.slang", WEIGHTS + "ConstantBuffer<W, Std430DataLayout> w;", "", "16: k[0]@0 k[1]@4 mode@8"),
    ("a.slang", WEIGHTS + "RWStructuredBuffer<W, Std140DataLayout> w;", "", IN_STD140),
    (
        "a.slang",
        NESTED + "StructuredBuffer<Out, ScalarDataLayout> o;",
        "",
        "8: inner.a@0 inner.b@4 c@6",
    ),
    (
        "a.slang",
        NESTED + "StructuredBuffer<Out, CDataLayout> o;",
        "",
        "12: inner.a@0 inner.b@4 c@8",
    ),
    (
        "a.slang",
        DOT + "struct Push { Dot* dots; uint n; }\n[vk::push_constant] Push push;",
        "",
        "16: dots@0 n@8",
    ),
    (
        "a.slang",
        DOT + "[vk::push_constant] uniform Ptr<Dot> dots;",
        "--block Dot",
        "20: at@0 tint@8",
    ),
    # Structs that are loaded from bytes, or reached by an address or a descriptor heap.
    ("a.hlsl", DOT + "ByteAddressBuffer b;" + MAIN % "b.Load<Dot>(0)", "", "20: at@0 tint@8"),
    (
        "a.hlsl",
        DOT + "RWByteAddressBuffer b[];" + MAIN % "b[i[0]].Store<Dot>(0, d)",
        "--block b",
        "20: at@0 tint@8",
    ),
    (
        "a.hlsl",
        NESTED + "ByteAddressBuffer b;" + MAIN % "b.Load<Out>(0)",
        "",
        "12: inner.a@0 inner.b@4 c@8",
    ),
    (
        "a.slang",
        NESTED + "ByteAddressBuffer b;" + MAIN % "b.Load<Out>(0)",
        "",
        "8: inner.a@0 inner.b@4 c@6",
    ),
    ("a.hlsl", "ByteAddressBuffer b;" + MAIN % "b.Load4(0)", "", "4: value@0"),
    ("a.hlsl", DOT + MAIN % "vk::RawBufferLoad<Dot>(address)", "", "32: at@0 tint@16"),
    ("a.hlsl", WEIGHTS + MAIN % "ConstantBuffer<W> w = ResourceDescriptorHeap[0]", "", IN_STD140),
    # A struct in no buffer is laid out by its own language's rule.
    ("a.hlsli", P, "", "16: mass@0 at@4"),
    ("a.hlsl", P + "cbuffer C { float t; }", "--block P", "16: mass@0 at@4"),
    # The order of matrices.
    (
        "a.slang",
        "struct M { float2x2 m; }\nStructuredBuffer<M> b;",
        "--matrix-order row",
        "16: m[0][0]@0 m[0][1]@4 m[1][0]@8 m[1][1]@12",
    ),
    (
        "a.slang",
        "struct M { float2x2 m; }\nStructuredBuffer<M> b;",
        "--matrix-order column",
        "16: m[0][0]@0 m[1][0]@4 m[0][1]@8 m[1][1]@12",
    ),
    (
        "a.slang",
        "struct M { row_major float2x2 m; }\nStructuredBuffer<M> b;",
        "--matrix-order column",
        "16: m[0][0]@0 m[0][1]@4 m[1][0]@8 m[1][1]@12",
    ),
    (
        "a.hlsl",
        "typedef matrix<float, 2, 2> M;\ncbuffer C { M m; }",
        "--matrix-order row",
        "32: m[0][0]@0 m[0][1]@4 m[1][0]@16 m[1][1]@20",
    ),
    (
        "a.hlsl",
        "struct M { float2x2 m; };\n#pragma pack_matrix(row_major)\nStructuredBuffer<M> b;",
        "",
        "16: m[0][0]@0 m[1][0]@4 m[0][1]@8 m[1][1]@12",
    ),
    # What the real compilers define, and what they do not.
    (
        "a.hlsl",
        "#ifdef VULKAN\n#error\n#endif\n#define VULKAN 1\nStructuredBuffer<int> s;",
        "",
        "4: value@0",
    ),
    (
        "a.hlsl",
        "#define WIDE true\n#if WIDE && __SHADER_TARGET_MAJOR >= 6\n"
        "StructuredBuffer<double> s;\n#endif",
        "",
        "8: value@0",
    ),
    (
        "a.hlsl",
        "struct S {\n#ifdef __HLSL_ENABLE_16_BIT\nhalf h;\n#endif\nuint16_t2 i; };\n"
        "StructuredBuffer<S> s;",
        "",
        "8: h@0 i@2",
    ),
    (
        "a.hlsl",
        "StructuredBuffer<half> s;\nfloat uint16_to_float(uint x) { return x; }",
        "",
        "4: value@0",
    ),
    (
        "a.slang",
        "#define LOG(format, ...) \\\n  print(format, __VA_ARGS__)\nStructuredBuffer<int> s;\n"
        "void f() { LOG(1, 2); }",
        "",
        "4: value@0",
    ),
    # The rest of the languages.
    (
        "a.slang",
        DOT + '[shader("compute")] void run(uniform uint n, Dot* p, uniform uint m) {}',
        "--block run",
        "24: n@0 p@8 m@16",
    ),
    (
        "a.slang",
        DOT + "void f(uint64_t at) { let dots = (Dot*)at; }",
        "--block Dot",
        "20: at@0 tint@8",
    ),
    (
        "a.slang",
        "static let N = 2;\nstruct W { float k[N]; uint mode; }\nGLSLShaderStorageBuffer<W> w;",
        "",
        IN_STD430,
    ),
    (
        "a.hlsl",
        "RaytracingPipelineConfig config = { 1 };\ncbuffer C { uint8_t4_packed p; }",
        "",
        "16: p@0",
    ),
    ("a.hlsl", "const int N = 2;\ncbuffer C { float k[N]; uint mode; }", "", IN_STD140),
    (
        "a.hlsl",
        'sampler2D s { Filter = A; };\nfloat t : register(b2) < string name = "t"; > = 1;',
        "",
        "16: t@0",
    ),
    (
        "a.hlsl",
        "typedef uint uint16_t;\nstruct S { half my16_t; uint16_t i; };\nStructuredBuffer<S> s;",
        "",
        "8: my16_t@0 i@4",
    ),
    (
        "a.hlsl",
        "namespace n { static const uint A = 1u << 1, B = (uint)A % 3; "
        "struct S { uint k[n::B]; }; }\nStructuredBuffer<n::S> s;",
        "",
        "8: k[0]@0 k[1]@4",
    ),
    (
        "a.hlsl",
        "enum Kind : uint16_t { A, B, COUNT };\nstruct S { Kind k[COUNT]; half h; };\n"
        "StructuredBuffer<S> s;",
        "",
        "6: k[0]@0 k[1]@2 h@4",
    ),
    (
        "a.hlsl",
        "struct A { float3 a; };\nstruct B : A { float b; float get() { return b; } };\n"
        "StructuredBuffer<B> s;",
        "",
        "32: a@0 b@16",
    ),
    (
        "a.hlsl",
        "typedef struct { unsigned int a, b[2]; vector<half, 2> c; } S;\n"
        "AppendStructuredBuffer<S> s;",
        "",
        "24: a@0 b[0]@4 b[1]@8 c@16",
    ),
    ("a.hlsl", "cbuffer C { unsigned intensity; unsigned int3 at; }", "", "16: intensity@0 at@4"),
    (
        "a.slang",
        "#language slang 2026\nmodule m;\nStructuredBuffer<S> s;\n"
        "typealias V = Array<float, N>;\n"
        "public struct S : IDifferentiable { var a : V; int[2] b = {1, 2}; Atomic<uint> c;\n"
        "__init() {} property x : int { get { return 1; } } [mutating] void set<T>(T t) {} }\n"
        "static const int N = M; static const int M = 1;",
        "",
        "16: a[0]@0 b[0]@4 b[1]@8 c@12",
    ),
    (
        "a.slang",
        "struct RangeAttribute { int most; }\nstruct S { [Range(3)] int i; }\n"
        "StructuredBuffer<S> s;",
        "",
        "4: i@0",
    ),
    (
        "a.hlsl",
        "#if __HLSL_VERSION >= 2021 && defined(__spirv__)\n#define T double\n#endif\n"
        "StructuredBuffer<T> s;",
        "",
        "8: value@0",
    ),
    (
        "a.hlsl",
        "struct Bad { uint a : 3; };\nStructuredBuffer<Bad> bad;\nStructuredBuffer<ELEMENT> good;",
        "--block good -D ELEMENT=float2",
        "8: x@0 y@4",
    ),
]


def test_what_is_read(shell):
    wrong = []
    for name, source, flags, expected in READ:
        shown = view(shell, name, source, flags, ok=None)
        got = layout(shown) if shown["ok"] else shown["message"]
        if got != expected:
            wrong.append(f"{source}\n  is {got}, and not {expected}")
    assert not wrong, "\n".join(wrong)


# The file's name, its text, and what the refusal names.
REFUSED = [
    (
        "a.hlsl",
        "struct S {\nELEMENT e; };\nStructuredBuffer<S> s;",
        'a.hlsl:2: "ELEMENT" is not a known type',
    ),
    (
        "a.hlsl",
        "struct S { float e[COUNT]; };\nStructuredBuffer<S> s;",
        '"COUNT" is not a known integer',
    ),
    ("a.hlsl", "cbuffer C { float a; float k[0]; };", "an array cannot have 0 elements"),
    ("a.hlsl", "BIND(0) StructuredBuffer<float> s;", '"BIND" starts a declaration'),
    (
        "a.hlsl",
        "struct S { PACKED float e; };\nStructuredBuffer<S> s;",
        '"PACKED" starts a declaration',
    ),
    (
        "a.hlsl",
        "struct S { [[vk::ext_decorate(35, 8)]] float e; };\nStructuredBuffer<S> s;",
        '"vk::ext_decorate" may change',
    ),
    (
        "a.hlsl",
        "struct alignas(16) S { float e; };\nStructuredBuffer<S> s;",
        '"alignas" may change',
    ),
    ("a.hlsl", "[[vk::unheard_of]] StructuredBuffer<float> s;", '"vk::unheard_of" may change'),
    ("a.hlsl", "#pragma pack(1)\nStructuredBuffer<float> s;", "#pragma pack(1) may change"),
    ("a.hlsl", "struct S { float ARRAY(k, 4); int i; };\nStructuredBuffer<S> s;", '"ARRAY" starts'),
    ("a.hlsl", "struct S { uint a : 3; };\nStructuredBuffer<S> s;", "bitfield"),
    ("a.hlsl", "struct S { union { uint a; float b; }; };\nStructuredBuffer<S> s;", '"union"'),
    (
        "a.hlsl",
        "struct S { struct { uint a; }; int b; };\nStructuredBuffer<S> s;",
        '"struct" starts',
    ),
    (
        "a.hlsl",
        "template <class T> struct S { T a; };\nStructuredBuffer<S<int> > s;",
        '"S" is generic',
    ),
    ("a.hlsl", "float a : register(c1); float b;", "only some global variables have a register"),
    ("a.hlsl", "cbuffer C { float4 a : packoffset(c0); float b : packoffset(c0.y); }", "overlap"),
    ("a.hlsl", "struct S { S s; };\nStructuredBuffer<S> s;", "nests deeper"),
    ("a.hlsl", '#include "common.hlsli"', 'a.hlsl:1: cannot find or read the file of "#include'),
    (
        "a.hlsl",
        "struct M { row_major float2x2 m; };\nByteAddressBuffer b;" + MAIN % "b.Load<M>(0)",
        "--matrix-order",
    ),
    ("a.slang", "struct M { float4x4 m; }\nConstantBuffer<M> m;", "--matrix-order row or column"),
    ("a.slang", "StructuredBuffer<bool, CDataLayout> s;", "bool in CDataLayout"),
    ("a.slang", "cbuffer C { float a : packoffset(c1); }", "packoffset may change"),
    (
        "a.slang",
        "StructuredBuffer<float, NewDataLayout> s;",
        '"NewDataLayout" is not a known layout',
    ),
    ("a.slang", "interface ILight {}\nStructuredBuffer<ILight> s;", '"ILight" is an interface'),
    (
        "a.slang",
        "import lights;\nstruct S : Light { int i; }\nStructuredBuffer<S> s;",
        '"Light" is not a known type',
    ),
    ("a.slang", "struct S { Texture2D.Handle t; }\nStructuredBuffer<S> s;", '"Texture2D.Handle"'),
    (
        "a.slang",
        "struct S { Texture2D t; int i; }\nStructuredBuffer<S> s;",
        '"Texture2D" has no layout',
    ),
    (
        "a.slang",
        "namespace a { struct S { int i; } } namespace b { struct S { double d; } }\n"
        "StructuredBuffer<b::S> s;",
        "more than once",
    ),
]


def test_a_refusal_names_the_construct_and_the_way_round(shell):
    for name, source, named in REFUSED:
        message = view(shell, name, source, ok=False)["message"]
        assert named in message and ".spv" in message, message
        assert "--matrix-order" in named or ("-D" in message and "-I" in message), message


def test_a_shader_of_only_stage_inputs_declares_no_buffer(shell):
    for attribute in ("", "[[vk::location(0)]]"):
        source = (
            f"struct In {{ {attribute} float3 at : POSITION0; }};\n"
            f"struct Out {{ float4 at : SV_Position; }};\nOut main(In v) {{ Out o; return o; }}"
        )
        assert "declares no buffer" in view(shell, "a.vert", source, ok=False)["message"]


S = "StructuredBuffer<int>"
# The file's name, its text, and each buffer's set and binding, if those can be known.
BOUND = [
    ("a.slang", f"{S} a; Texture2D t[3]; {S} b;", "a 0.0, b 0.2"),
    (
        "a.hlsl",
        f"{S} a; [[vk::binding(0)]] {S} b; {S} c : register(t1); {S} d : register(t4, space2); "
        f"{S} e : register(space2);",
        "a 0.2, b 0.0, c 0.1, d 2.4, e 2.0",
    ),
    (
        "a.hlsl",
        f"[[vk::binding(3, 1)]] {S} a : register(t0); layout(set = 2, binding = 5) {S} b;",
        "a 1.3, b 2.5",
    ),
    ("a.hlsl", f"{S} a; float g; {S} b;", "a 0.0, b 0.2, $Globals 0.1"),
    ("a.slang", f"{S} a; uniform float g; {S} b;", "a 0.1, b 0.2, $Globals 0.0"),
    ("a.hlsl", f"[[vk::push_constant]] cbuffer p {{ int i; }} {S} a; {S} b;", "p, a 0.0, b 0.1"),
    ("a.slang", "ParameterBlock<int> a; ParameterBlock<float> b;", "a 0.0, b 1.0"),
    (
        "a.slang",
        f"ParameterBlock<int> a; {S} b; [vk::binding(0, 1)] ParameterBlock<int> c;",
        "a 2.0, b 0.0, c 1.0",
    ),
    ("a.hlsl", f"AppendStructuredBuffer<int> a; {S} b; {S} c : register(t7);", "a 0.0, b, c 0.7"),
    ("a.hlsl", f"[[vk::counter_binding(1)]] RW{S} a : register(u0); {S} b;", "a 0.0, b 0.2"),
    (
        "a.slang",
        "ParameterBlock<int> a;\n"
        f"void main(Texture2D t, {S} b, [vk::binding(3, 2)] uniform {S} c) {{}}\n"
        f'[shader("compute")] void other({S} d) {{}}',
        "a 1.0, b 0.1, c 2.3, d",
    ),
    ("a.slang", f"import absent; {S} a; [vk::binding(1)] {S} b;", "a, b 0.1"),
    ("a.hlsl", f"DECLARE(texture); {S} a; {S} b;", "a, b"),
]


def test_sets_and_bindings_are_the_compilers_or_are_not_given(shell):
    for name, source, expected in BOUND:
        for variable, _, place in (one.partition(" ") for one in expected.split(", ")):
            described = view(shell, name, source, f"--block '{place or variable}'")["source"]
            assert described.endswith(
                f'"{variable}" ({place})' if place else f'"{variable}"'
            ), source


def test_includes_and_imports(shell):
    Path("lib/scene").mkdir(parents=True)
    Path("once.hlsli").write_text("#pragma once\n" + P + "struct Bad {\n\nNOPE n; };")
    source = (
        '#include "once.hlsli"\n#include "./once.hlsli"\nStructuredBuffer<P> p;\n'
        "StructuredBuffer<Bad> bad;\nStructuredBuffer<NOR> worse;"
    )
    assert layout(view(shell, "a.hlsl", source, "--block p")) == "16: mass@0 at@4"
    assert 'once.hlsli:5: "NOPE"' in view(shell, "a.hlsl", None, "--block bad", ok=False)["message"]
    assert 'a.hlsl:5: "NOR"' in view(shell, "a.hlsl", None, "--block worse", ok=False)["message"]

    Path("lib/scene/light-list.slang").write_text("import sizes;\npublic struct L { float k[N]; }")
    Path("lib/sizes.slang").write_text("import scene.light_list;\npublic static const int N = 2;")
    source = "import scene.light_list;\nStructuredBuffer<L> lights;"
    assert '"L" is not a known type' in view(shell, "a.slang", source, ok=False)["message"]
    found = view(shell, "a.slang", None, "-I lib")
    assert layout(found) == "8: k[0]@0 k[1]@4" and found["source"].endswith('"lights" (0.0)')


def test_slangs_layouts_are_those_that_glslang_gives_the_same_structs_in_glsl(shell):
    # Slang names a matrix's rows first, and GLSL its columns.
    glsl_names = {
        "float": "float",
        "double": "double",
        "int2": "ivec2",
        "float3": "vec3",
        "uint4": "uvec4",
        "double3": "dvec3",
        "float2x3": "mat3x2",
        "float4x3": "mat3x4",
    }
    for seed in range(30):
        rng, kinds, structs = random.Random(seed), list(glsl_names), ""
        for name in ("A", "B", "C"):
            members = (
                f"{rng.choice(kinds)} m{i}{rng.choice(['', '', '[2]', '[1][3]'])};"
                for i in range(rng.randint(1, 4))
            )
            structs += f"struct {name} {{ {' '.join(members)} }};\n"
            kinds.append(name)
        rules, order = rng.choice(["Std140", "Std430", "Scalar"]), rng.choice(["row", "column"])
        slang = view(
            shell,
            "a.slang",
            structs + f"StructuredBuffer<C, {rules}DataLayout> c;",
            f"--matrix-order {order}",
        )
        source = "#version 450\n#extension GL_EXT_scalar_block_layout : require\n"
        source += re.sub(r"\w+", lambda word: glsl_names.get(word[0], word[0]), structs)
        glsl = view(
            shell,
            "a.comp",
            source + f"layout({rules.lower()}, {order}_major) buffer Rows {{ C c[]; }};",
        )
        places = [
            [(one["offset"], one["type"]) for one in shown["fields"]] for shown in (slang, glsl)
        ]
        assert (slang["stride"], places[0]) == (glsl["stride"], places[1]), structs
