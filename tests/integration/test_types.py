"""Type declarations: their layout, their spellings and their mistakes."""

import json
import random
from pathlib import Path

import pytest
from harness import run

SCALARS = {
    "float": ("", 4),
    "double": ("d", 8),
    "int": ("i", 4),
    "uint": ("u", 4),
    "float16_t": ("f16", 2),
    "uint8_t": ("u8", 1),
    "int16_t": ("i16", 2),
    "uint64_t": ("u64", 8),
}
HEADER = """#version 450
#extension GL_EXT_scalar_block_layout : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
"""


@pytest.fixture
def shell(daemon):
    shell = daemon.shell()
    shell("alloc a 16")
    return shell


def layout_of(shell, declaration, layout="std430"):
    """The stride, and each scalar's name and offset."""
    view = shell(f"view a --count 0 --layout {layout} --as '{declaration}'")
    return view["stride"], [(field["name"], field["offset"]) for field in view["fields"]]


def random_structs(rng):
    """GLSL for up to three structs, and the last one's name."""
    source = ""
    for number in range(rng.randint(1, 3)):
        members = ""
        for index in range(rng.randint(1, 5)):
            scalar, (prefix, _) = rng.choice(list(SCALARS.items()))
            choices = [scalar, f"{prefix}vec{rng.randint(2, 4)}", f"{prefix}vec3"]
            if prefix in ("", "d", "f16"):
                choices.append(f"{prefix}mat{rng.randint(2, 4)}x{rng.randint(2, 4)}")
            kind = (
                f"S{rng.randrange(number)}"
                if number and rng.random() < 0.3
                else rng.choice(choices)
            )
            axes = "".join(f"[{rng.randint(1, 3)}]" for _ in range(rng.choice([0, 0, 0, 1, 1, 2])))
            members += f"  {kind} m{index}{axes};\n"
        source += f"struct S{number} {{\n{members}}};\n"
    return source, f"S{number}"


def reflected_offsets(types, member, start):
    """Every scalar's offset, from what spirv-cross says of `member`."""
    start += member["offset"]
    count = 1
    axes = member.get("array", [])  # Innermost first; the stride is the outermost's.
    for axis in axes:
        count *= max(axis, 1)
    stride = member["array_stride"] * max(axes[-1], 1) // count if axes else 0
    kind = member["type"]
    for at in (start + index * stride for index in range(count)):
        if kind in types:
            for inner in types[kind]["members"]:
                yield from reflected_offsets(types, inner, at)
            continue
        prefix, shape, digits = kind.partition("mat") if "mat" in kind else kind.partition("vec")
        size = (
            SCALARS[kind][1] if not shape else next(s for p, s in SCALARS.values() if p == prefix)
        )
        for column in range(int(digits[0]) if shape == "mat" else 1):
            for row in range(int(digits[-1]) if shape else 1):
                yield at + column * member.get("matrix_stride", 0) + row * size


@pytest.mark.parametrize("layout", ["std430", "std140", "scalar"])
def test_random_structs_are_laid_out_as_glslang_does(shell, layout):
    for seed in range(40):
        structs, row = random_structs(random.Random(seed))
        Path("s.comp").write_text(
            f"{HEADER}{structs}layout({layout}, binding = 0) buffer B {{ {row} rows[]; }};\n"
            "void main() { rows[0] = rows[1]; }\n"
        )
        run("glslangValidator", "--target-env", "vulkan1.2", "s.comp", "-o", "s.spv")
        reflection = json.loads(run("spirv-cross", "s.spv", "--reflect").stdout)
        (rows,) = reflection["types"][reflection["ssbos"][0]["type"]]["members"]
        Path("pasted").write_text(structs)
        stride, fields = layout_of(shell, "@pasted", layout)
        assert layout_of(shell, "@s.comp", layout) == (stride, fields), structs
        assert stride == rows["array_stride"], structs
        assert [offset for _, offset in fields] == list(
            reflected_offsets(reflection["types"], rows, 0)
        ), structs


def test_hlsl_matrices_and_names(shell):
    assert layout_of(shell, "float2x3") == (
        24,
        [(f"[{r}][{c}]", 8 * c + 4 * r) for c in range(3) for r in range(2)],
    )
    assert layout_of(shell, "row_major matrix<float, 2, 3>") == (
        32,
        [(f"[{r}][{c}]", 16 * r + 4 * c) for r in range(2) for c in range(3)],
    )
    assert layout_of(shell, "struct V { half2 uv : TEXCOORD0; uint a, b[2]; }") == (
        16,
        [("uv.x", 0), ("uv.y", 2), ("a", 4), ("b[0]", 8), ("b[1]", 12)],
    )
    assert layout_of(shell, "f32", "std140")[0] == layout_of(shell, "vec3")[0] == 16
    assert layout_of(shell, "bf16 a; u8 b;") == (4, [("a", 0), ("b", 2)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_struct_files_as_people_save_them(shell, encoding):
    text = "#define N 2\r\n\r\n// Größe\r\nstruct A {\r\n"
    text += "\tfloat größe[N]; /* 粒 */\r\n\u00a0 int 粒;\r\n};"
    Path("s").write_bytes(text.encode(encoding))
    assert layout_of(shell, "@s") == (12, [("größe[0]", 0), ("größe[1]", 4), ("粒", 8)])


@pytest.mark.parametrize(
    "text, error",
    [
        ("struct A {\n  float é; vec5 b;\n};", '2:12: "vec5" is not a type'),
        ("struct A {\n  float a\n  float b;\n};", '3:3: expected ";"'),
        ("struct A { int a; };\nstrcut B { int b; };", '2:1: expected "struct"'),
        ("struct A { int a, a; };", '1:19: "a" is declared twice'),
        ("struct A { A a; };", '1:12: "A" is not a type'),
        ("struct A { int a[]; int b; };", "a runtime array make"),
        ("struct A { int a[]; }; struct B { A a; };", "can only be the last member"),
        ("struct A { uint depth : 10; uint kind : 22; };", "1:17: bitfields are not"),
        ("#pragma pack(1)\nstruct A { char a; int b; };", "1:1: this pragma changes"),
        ("struct A { char a; int b; } __attribute__((packed));", "an attribute may change"),
        ("typedef float half;\nstruct A { half a; };", '"half" is redefined'),
        ("struct A { int a; };\n#if 0\nstruct B { int b; };\n#endif", "3:1: #if is not evaluated"),
        ("struct A { int a; /* ", "1:19: this comment never ends"),
        (
            "#if X\n#define N 1\n#else\n#define N 2\n#endif\nstruct A { int a[N]; };",
            '6:18: "N" is defined twice',
        ),
        ("struct A { int a[4294967296][4294967296]; };", "limit of 16384 scalars"),
        ("struct A { layout(offset = 99999999) int a; };", "limit of 1 MiB"),
        pytest.param("struct { " * 10000, "limit of 32 levels", id="deep"),
        pytest.param("u8[" + "(" * 10000, "limit of 32 levels", id="parentheses"),
        pytest.param(
            "struct S0 { int a; };"
            + "".join(f"struct S{n + 1} {{ S{n} a, b; }};" for n in range(99)),
            "limit of 16384",
            id="doubling",
        ),
    ],
)
def test_mistakes_have_their_place(shell, text, error):
    Path("s").write_text(text)
    assert error in shell("view a --as @s", ok=False)["message"]
