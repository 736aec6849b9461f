"""--as @FILE on whole shaders: the right buffer, laid out as its compiler does, or a refusal."""

import random
import struct
from pathlib import Path

import pytest
from harness import BIN, run
from shaders import layout, view

GLSL = "#version 450\n"
MAIN = "\n[numthreads(1, 1, 1)] void main() {}\n"


def compiled(source, name="s.comp"):
    Path(name).write_text(source)
    run("glslangValidator", "--target-env", "vulkan1.2", name, "-o", "s.spv")
    return Path("s.spv").read_bytes()


CASES = {
    "local-struct.comp": (
        GLSL + "struct Spark { vec4 at; float age; };\n"
        "layout(binding = 0) buffer S { Spark sparks[]; };\nstruct Hit { float t; };\n"
        "void main() { Hit h; }",
        "32: at@0 age@16",
    ),
    "std140.comp": (
        GLSL + "struct S { float lo, hi; };\nlayout(std140) buffer B { S s[]; };",
        "16: lo@0 hi@4",
    ),
    "no-struct.comp": (GLSL + "buffer B { float height[]; };", "4: value@0"),
    "macro.comp": (
        GLSL + "#define REAL double\nstruct C { REAL a; REAL b; };\nbuffer B { C c[]; };",
        "16: a@0 b@8",
    ),
    "constant.comp": (
        GLSL + "layout(constant_id = 0) const int N = 2;\nstruct S { float k[N]; };\n"
        "buffer B { S s[]; };",
        "8: k[0]@0 k[1]@4",
    ),
    "fixed.vert": (
        GLSL + "struct L { vec3 at; };\nlayout(binding = 3) uniform U { L lights[9000]; };",
        "16: at@0",
    ),
    "push.frag": (
        GLSL + "layout(push_constant) uniform P { layout(offset = 64) float t; };",
        "68: t@64",
    ),
    "stage.glsl": (GLSL + "uniform U { float t; };\nvoid main() { discard; }", "16: t@0"),
    "future.comp": (
        GLSL + "#extension GL_XX_new : require\nstruct S { int i; };\nbuffer B { S s[]; };\n"
        "void main() { unheard_of(); }",
        "4: i@0",
    ),
    "cbuffer.hlsl": ("cbuffer Frame { float4 tint; float time; };" + MAIN, "32: tint@0 time@16"),
    "packing.hlsl": (
        "struct F { float density; float3 colour; float steps[2]; };\nConstantBuffer<F> fog;"
        + MAIN,
        "48: density@0 colour@4 steps[0]@16 steps[1]@32",
    ),
    "dxc-stride.hlsl": (
        "struct P { float mass; float3 at; };\nStructuredBuffer<P> p;" + MAIN,
        "16: mass@0 at@4",
    ),
    "packoffset.hlsl": (
        "cbuffer C { float a : packoffset(c1.y); float b : packoffset(c0); };" + MAIN,
        "32: b@0 a@20",
    ),
    "order.hlsl": (
        "#pragma pack_matrix(row_major)\nstruct N { float2x2 m; };\nRWStructuredBuffer<N> n;"
        + MAIN,
        "16: m[0][0]@0 m[0][1]@4 m[1][0]@8 m[1][1]@12",
    ),
    "columns.hlsl": (
        "struct N { float2x2 m; };\nRWStructuredBuffer<N> n;" + MAIN,
        "16: m[0][0]@0 m[1][0]@4 m[0][1]@8 m[1][1]@12",
    ),
    "half.hlsl": (
        "struct T { half2 st; half gain; };\nRWStructuredBuffer<T> t;" + MAIN,
        "16: st@0 gain@8",
    ),
    "hlsl.vert": (
        "struct S { float4 at; float age; float twice() { return 2 * age; } };\n"
        "StructuredBuffer<S> s;\nstruct V { [[vk::location(0)]] float2 st : TEXCOORD0; };\n"
        "float4 main(V v) : SV_Position { return s[0].at; }",
        "32: at@0 age@16",
    ),
    "beyond.hlsl": (
        "template <typename T> T Twice(T x) { return x + x; }\nstatic const uint N = 2;\n"
        "struct S { uint k[N]; };\nStructuredBuffer<S> s;" + MAIN,
        "8: k[0]@0 k[1]@4",
    ),
    "static.hlsl": ("struct K { static float s; float r; };\nStructuredBuffer<K> k;", "4: r@0"),
    "plain.slang": (
        "import lights;\nstruct P { float mass; float3 at; }\nRWStructuredBuffer<P> p;\n"
        '[shader("compute")] void run<T : IFoo>() { let x = 1; }',
        "32: mass@0 at@16",
    ),
    "lamp.wgsl": (
        "@group(0) @binding(0) var<storage> lamps: array<Lamp>;\n"
        "struct Lamp { at: vec3f, power: f32 }",
        "16: at@0 power@12",
    ),
    "attributes.wgsl": (
        "/* /* nested */ struct No { a: u32 } */ const n = 2;\nalias K = atomic<u32>;\n"
        "struct S { @size(12) a: f16, @align(32) k: array<K, n>, }\nvar<uniform> s: S;",
        "64: a@0 k[0]@32 k[1]@36",
    ),
    "pasted.txt": ("struct Lamp { at: vec2<f32>, on: u32 }", "16: at@0 on@8"),
    "offsets.txt": (
        "layout(offset = 8) float late; layout(offset = 0) float early;",
        "12: early@0 late@8",
    ),
    "host.cc": ("struct Disc { size_t id; };\nvoid Draw() { vk::Buffer buffer; }", "8: id@0"),
    "static.h": ("struct Disc { static float scale; float r; };", "4: r@0"),
}


def test_each_kind_of_source(shell):
    assert {name: layout(view(shell, name, source)) for name, (source, _) in CASES.items()} == {
        name: expected for name, (_, expected) in CASES.items()
    }
    assert layout(view(shell, "half.hlsl", None, "--16bit-types")) == "8: st@0 gain@4"


@pytest.mark.parametrize(
    "name, source, problem",
    [
        ("s.frag", GLSL + "struct Local { float t; };\nvoid main() {}", "declares no buffer"),
        ("s.comp", GLSL + "buffer B { T t[]; };", 's.comp:2: "T" is not defined.\nGive the'),
        ("s.comp", GLSL + "buffer B { float t[N]; };", 's.comp:2: "N" is not defined.'),
        ("s.comp", GLSL + "ACCESS buffer B { float t[]; };", '"ACCESS" is not defined.'),
        (
            "s.comp",
            GLSL + "#ifndef T\n#error no T\n#endif",
            's.comp:3: the source stops at "#error',
        ),
        ("s.comp", GLSL + "buffer B { float t[] };", 'cannot compile "buffer B { float t[] };".'),
        ("s.hlsl", "struct K { uint depth : 10; };\nStructuredBuffer<K> k;", ".spv"),
        ("s.hlsl", "struct K { int2x2 m; };\nStructuredBuffer<K> k;", ".spv"),
        ("s.slang", "struct K { float4x4 m; }\nConstantBuffer<K> k;", ".spv"),
        ("s.wgsl", "override n = 4;\nvar<storage> a: array<f32, n>;", "s.wgsl:2:"),
        ("s.h", "struct Flags { bool on; };", "one byte in C++"),
    ],
)
def test_what_cannot_be_known_is_refused(shell, name, source, problem):
    assert problem in view(shell, name, source, ok=False)["message"]


def test_choosing_a_buffer(shell):
    source = GLSL + (
        "struct In { int i; };\nstruct Unused { int u; };\n"
        "layout(set = 1, binding = 2) buffer Inputs { In list[]; } inputs;\n"
        "layout(binding = 0) buffer Outputs { float o[]; };\nvoid main() {}"
    )
    for name, content in (("s.comp", source), ("s.spv", compiled(source))):
        listing = view(shell, name, content, ok=False)["message"]
        assert 'storage buffer "inputs" (1.2) of "In"' in listing and '"Outputs" (0.0)' in listing
        for block in ("inputs", "Inputs", "In", "list", "1.2"):
            assert (
                view(shell, name, None, f"--block {block}")["source"]
                == 'In in storage buffer "inputs" (1.2)'
            )
        assert "has no buffer" in view(shell, name, None, "--block 2.1", ok=False)["message"]
    assert layout(view(shell, "s.comp", None, "--block Unused")) == "4: u@0"
    assert "--layout" in view(shell, "s.comp", None, "--block o --layout std140")["source"]


def test_includes_and_defines(shell):
    for folder in ("lib", "src"):
        Path(folder).mkdir()
    Path("lib/types.glsl").write_text("struct S { T a[N]; };", "utf-16")
    Path("src/size.glsl").write_text("#define N 2")
    source = GLSL + '#include "size.glsl"\n#include "types.glsl"\nbuffer B { S s[]; };'
    assert layout(view(shell, "src/s.comp", source, "-I lib -DT=double")) == "16: a[0]@0 a[1]@8"
    assert "types.glsl" in view(shell, "src/s.comp", None, "-D T=int", ok=False)["message"]


def test_a_header_and_addresses_survive_being_stored(daemon):
    Path("s.comp").write_text(
        GLSL + "#extension GL_EXT_buffer_reference : require\n"
        "layout(buffer_reference) buffer Floats { float f[]; };\n"
        "struct Mesh { Floats points; uint count; };\nbuffer World { uint used; Mesh meshes[]; };"
    )
    data = struct.pack("<I4x" + "QI4x" * 2, 2, 0xFFFF_8000_0000_0010, 7, 32, 9)
    daemon.put("w", data, "--as", "@s.comp")
    assert [line.split() for line in daemon.text("view", "w").splitlines()] == [
        ["used", "=", "2"],
        ["row", "points", "count"],
        ["0", "0xffff800000000010", "7"],
        ["1", "0x0000000000000020", "9"],
    ]
    assert daemon.json("view", "w", "--row", 1)["rows"] == [["0x0000000000000020", 9]]
    assert daemon.json("summary", "w")["header"] == {"used": 2}
    assert daemon.json("diff", "w", "-", input=b"\3" + data[1:], expect=1)["differences"] == 1
    assert (
        daemon.json("diff", "w", "-", input=data[:-8] + bytes(8), expect=1)["first"][0]["row"] == 1
    )


class RandomShader:
    """Writes 1, 2, 3 and so on to every number in the header and two rows of each buffer."""

    def __init__(self, seed):
        self.rng, self.structs, self.lines, self.values = random.Random(seed), {}, [], []
        for number in range(self.rng.randint(1, 3)):
            self.structs[f"S{number}"] = self.members(1, 4)
        self.source = GLSL + "#extension GL_EXT_scalar_block_layout : require\n"
        for name, members in self.structs.items():
            self.source += f"struct {name} {{ {self.declare(members)} }};\n"
        for binding in range(3):
            header, row = self.members(0, 3), self.rng.choice(list(self.structs))
            rules = self.rng.choice(["std140", "std430", "scalar"])
            order = self.rng.choice(["row_major", "column_major"])
            self.source += f"layout({rules}, {order}, binding = {binding}) buffer B{binding} "
            self.source += f"{{ {self.declare(header)} {row} rows[]; }} b{binding};\n"
            self.values.append([self.fill(f"b{binding}.", header)])
            self.values[-1] += [
                self.fill(f"b{binding}.rows[{n}].", self.structs[row]) for n in (0, 1)
            ]
        self.source += "void main() {\n" + "\n".join(self.lines) + "\n}\n"

    def members(self, least, most):
        kinds = [
            "float",
            "int",
            "uint",
            "vec2",
            "vec3",
            "ivec3",
            "uvec4",
            "mat2",
            "mat3x2",
            "mat2x4",
        ]
        return [
            (
                self.rng.choice(kinds + list(self.structs)),
                f"m{index}",
                self.rng.choice([[], [], [2], [1, 2]]),
            )
            for index in range(self.rng.randint(least, most))
        ]

    def declare(self, members):
        return " ".join(
            f"{kind} {name}{''.join(f'[{n}]' for n in axes)};" for kind, name, axes in members
        )

    def names(self, kind, name, axes):
        if axes:
            return [n for i in range(axes[0]) for n in self.names(kind, f"{name}[{i}]", axes[1:])]
        if kind in self.structs:
            return [n for k, m, a in self.structs[kind] for n in self.names(k, f"{name}.{m}", a)]
        if "mat" in kind:
            return [f"{name}[{c}][{r}]" for c in range(int(kind[3])) for r in range(int(kind[-1]))]
        return [f"{name}.{c}" for c in "xyzw"[: int(kind[-1])]] if "vec" in kind else [name]

    def fill(self, prefix, members):
        values = {}
        for name in (name for member in members for name in self.names(*member)):
            values[name] = len(self.lines) + 1
            self.lines.append(f"{prefix}{name} = {values[name]};")
        return values


def test_what_random_shaders_write_shows_in_the_right_fields(shell):
    for seed in range(12):
        shader = RandomShader(seed)
        compiled(shader.source)
        run(BIN / "run_shader", "s.spv", 3, 65536)
        for binding, (header, *rows) in enumerate(shader.values):
            shell(f"put b {binding}.bin --replace --as @s.spv --block 0.{binding}")
            for flags in ("", f"--as @s.comp --block b{binding}"):
                shown = shell(f"view b --count 2 {flags}")
                names = [field["name"] for field in shown["fields"]]
                assert shown.get("header", {}) == header, shader.source
                assert [dict(zip(names, row)) for row in shown["rows"]] == rows, shader.source


def test_bad_spirv_and_absurd_sources_are_refused(shell):
    good, rng = compiled(CASES["local-struct.comp"][0]), random.Random(1)
    assert (
        layout(view(shell, "s", b"".join(good[i : i + 4][::-1] for i in range(0, len(good), 4))))
        == "32: at@0 age@16"
    )
    outcomes = set()
    for _ in range(150):
        bad = bytearray(good[: rng.choice([len(good), rng.randrange(len(good))])] or b"x")
        bad[rng.randrange(len(bad))] = rng.choice([0, 1, 7, 255])
        outcomes.add(view(shell, "s.spv", bytes(bad), ok=None)["ok"])
    assert outcomes == {True, False}
    bomb = "#define A0 1 +\n" + "".join(f"#define A{n + 1} A{n} A{n}\n" for n in range(60))
    for source, problem in [
        (
            bomb + "#if A60 1\n#endif\nbuffer B { float a[]; };",
            "limits of 5 seconds",
        ),
        ("buffer B { float a[" + "(" * 200_000 + "]; };", "Cannot read"),
        ('#include "s.comp"\nbuffer B { float a[]; };', "Cannot read"),
        ("struct S { float a[99999]; };\nbuffer B { S s[]; };", "limit of 16384"),
        (" " * (1 << 20), "limit of 1 MiB"),
    ]:
        assert problem in view(shell, "s.comp", GLSL + source, ok=False)["message"]


def instruction(opcode, *operands):
    return struct.pack(f"<{len(operands) + 1}I", (len(operands) + 1) << 16 | opcode, *operands)


def split_instructions(module):
    words, at = struct.unpack(f"<{len(module) // 4}I", module), 5
    while at < len(words):
        yield words[at] & 0xFFFF, words[at + 1 : at + (words[at] >> 16)]
        at += words[at] >> 16


def test_spirv_from_the_future_is_read_where_its_buffers_can_be(shell):
    """Opcode 65000 stands for any that SPIRV-Cross does not know. 22 declares a float."""
    module = compiled(
        GLSL + "layout(binding = 0) buffer Old { int i[]; };\n"
        "layout(binding = 1) buffer New { float f[]; };\nvoid main() {}"
    )

    def with_float(replace):
        parts = [
            replace(*operands) if opcode == 22 else instruction(opcode, *operands)
            for opcode, operands in split_instructions(module)
        ]
        return module[:20] + b"".join(parts)

    beside = with_float(lambda *operands: instruction(65000, 1, 2) + instruction(22, *operands))
    assert layout(view(shell, "s.spv", beside, "--block New")) == "4: value@0"
    instead = with_float(lambda result, width: instruction(65000, result))
    assert layout(view(shell, "s.spv", instead, "--block Old")) == "4: value@0"
    refusal = view(shell, "s.spv", None, "--block New", ok=False)["message"]
    assert "too new" in refusal and "not valid" not in refusal
    assert "cut short" in view(shell, "s.spv", module[:200], ok=False)["message"]


def test_the_matrix_order_of_a_declaration_is_stored_with_it(daemon):
    data = struct.pack("<8f", *range(8))
    daemon.put("m", data, "--as", "float2x2 a; column_major float2x2 b;", "--matrix-order", "row")
    (row,) = daemon.rows("m")
    assert (row["a[0][1]"], row["b[0][1]"]) == (1, 6)
    assert "needs --as" in daemon.json("view", "m", "--matrix-order", "row", expect=2)["message"]
    refusal = daemon.run("view", "m", "--as", "mat2", "--matrix-order", "rows", expect=2)
    assert b"row or column" in refusal.stderr
