"""F-curves and their keys, in bulk and whatever they animate."""
