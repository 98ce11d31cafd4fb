import pytest

from strategies.parameters.syntax import split_spec


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ubsr", ("ubsr", {})),
        (" ubsr: beta = 10 , loss=exp, ", ("ubsr", {"beta": "10", "loss": "exp"})),
        ("ubsr:label=like a.py", ("ubsr", {"label": "like a.py"})),
        ("x:label=Bob's a=b: c,k=[1,[2,3]]", ("x", {"label": "Bob's a=b: c", "k": "[1,[2,3]]"})),
        ("x:label='a, b'", ("x", {"label": "'a, b'"})),
        ("my dir/mine.py", ("my dir/mine.py", {})),
        ("mine.py:file=other.py", ("mine.py", {"file": "other.py"})),
        (r"C:\a.py.d\mine.py::Name:k=1", (r"C:\a.py.d\mine.py::Name", {"k": "1"})),
    ],
)
def test_grammar(text, expected):
    assert split_spec(text) == expected
