"""The curve stage: from stem positions to sections up the stem, volume and sweep."""
