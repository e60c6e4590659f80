int next_id(void);

int main(void) { return next_id() != 1; }
