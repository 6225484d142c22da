"""The models of rounding and truncation from which `floor.predict_floor` is put together."""
