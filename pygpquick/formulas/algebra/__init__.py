"""Programs as formulas: free constants, and rewriting by the rules of arithmetic."""
