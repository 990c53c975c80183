import pytest
from graphql import build_schema, validate_schema

import nomure
from nomure import SchemaError
from nomure.model import names
from nomure.model.sdl import read_schema

RICH = """
interface Work { title: String @search, by: Author, cites: [Work!]! }
union Thing = Book | Author
enum Hue { RED }
type Credit @edgeProperties { share: Float, hue: Hue }
type Book implements Work @open @protected {
  title: String, hues: [Hue!], pages: Int, big: BigInt, on: Date, at: DateTime, when: Time, json: JSON, key: ID @unique
  by: Author @edge(properties: "Credit"), cites: [Work!]!, scores: [Float], done: Boolean
}
type Author { books: [Book!]! @inverse(of: "by"), likes: [Thing!]!, best: Thing }
"""


def api(folder, sdl):
    with nomure.open(folder / "db", sdl, run_jobs=False) as graph:
        schema = build_schema(graph.api_schema)
    assert validate_schema(schema) == []
    return schema


@pytest.mark.parametrize(
    ("name", "one", "many"),
    [
        ("Airport", "airport", "airports"),
        ("Country", "country", "countries"),
        ("Day", "day", "days"),
        ("Bus", "bus", "buses"),
        ("Match", "match", "matches"),
        ("Person", "person", "persons"),
        ("URL", "url", "urls"),
        ("HTTPServer", "httpServer", "httpServers"),
        ("S3Bucket", "s3Bucket", "s3Buckets"),
        ("A", "a", "as"),
    ],
)
def test_the_names_of_queries(name, one, many):
    assert (names.lower(name), names.lower(names.plural(name))) == (one, many)


def test_no_schema_can_take_a_name_that_the_api_generates(tmp_path):
    schema = api(tmp_path, RICH)
    taken = [f"enum {name} {{ X }}" for name in schema.type_map]
    taken += [f'type Z @plural(name: "{name}") {{ n: Int }}' for name in schema.query_type.fields]
    accepted = []
    for declaration in taken:
        try:
            read_schema(RICH + declaration)
            accepted.append(declaration)
        except SchemaError:
            pass
    assert accepted == []


@pytest.mark.parametrize(
    "sdl",
    [
        "type Bare",
        "type A { only: JSON }",
        "type lower { class: Int, self: String, _x: Int, snake_case: Int, Upper: [lower] }",
        "type _A { node: Int, properties: _A, count: [_A], where: Int @unique, first: Int @unique }",
        "type A { a: Int! @deprecated @unique, b: A! @deprecated, c: [A] @deprecated }",
        'type A { to: [A] @edge(properties: "P") } type P @edgeProperties { id: JSON! @deprecated }',
        "type A { e: E } enum E { None mro name value _x_ lower }",
        "interface I type A implements I",
        "interface I { a: A } interface J { a: A } type A implements I & J { a: A! } type B implements J { a: A }",
    ],
)
def test_an_odd_schema_that_is_accepted_has_a_valid_api(tmp_path, sdl):
    assert api(tmp_path, sdl).mutation_type.fields
