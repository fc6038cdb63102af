"""The bench on paper. Nothing here touches an instrument."""
