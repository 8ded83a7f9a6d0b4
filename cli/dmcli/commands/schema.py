"""dmrisk schema"""

import json


def schema() -> None:
    """Print the JSON Schema of a model file."""
    from dmcore.model.schema import model_schema

    print(json.dumps(model_schema(), indent=2))
