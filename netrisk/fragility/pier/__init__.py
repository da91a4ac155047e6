"""A reinforced-concrete bridge pier: from its drawing to its force-displacement curve and its limits."""
