"""Values from the menu of expected outcomes of any trading game (Larsen and Zhang 2017)."""
