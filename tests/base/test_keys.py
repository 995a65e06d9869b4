from pydantic import BaseModel, ConfigDict

from sunwind.base.keys import get_key, with_key


class Store(BaseModel):
    name: str
    kwh: float


class Tables(BaseModel):
    model_config = ConfigDict(extra="allow")
    voltage: float = 48


def test_dotted_keys_reach_and_keep_extra_tables():
    stores = Store(name="a", kwh=1), Store(name="b", kwh=2)
    tables = Tables(flywheel=stores)
    assert get_key(tables, "flywheel.b.kwh") == 2
    assert with_key(tables, "voltage", 24) == {"voltage": 24, "flywheel": stores}
    assert with_key(tables, "flywheel.b.kwh", 3) == {
        "flywheel": [stores[0], {"name": "b", "kwh": 3}]
    }
