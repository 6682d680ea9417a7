"""Plants with a canal: the search that deals with a non-concave power curve on the true convolution."""
