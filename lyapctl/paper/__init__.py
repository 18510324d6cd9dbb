"""The paper's tables and figures, made with the ordinary sweep and report."""
