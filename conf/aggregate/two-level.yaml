# For a population limit: product-form rates inside it, and the exact chain outside.
{}
