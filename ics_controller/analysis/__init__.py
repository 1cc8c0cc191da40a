"""The linear model, its margins and the gates that judge gains."""
