import pytest

from examples.from_logs_to_control import EXAMPLES


@pytest.mark.parametrize(
    ("name", "targets"),
    [
        ("mixer", {"outlet_flow": 48.2, "variance": 0.0178}),
        ("granulator", {"bulk_density": 90}),
        ("feeder", {"feed_rate_kg_h": 15}),
    ],
)
def test_a_controller_from_the_store_works_on_the_true_plant(tmp_path, name, targets):
    response = EXAMPLES[name](tmp_path)
    assert {output: response.outputs[output][-50:].mean() for output in targets} == pytest.approx(
        targets, rel=0.04
    )
    assert not any(map(response.violation_s, response.inputs))
