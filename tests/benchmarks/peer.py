"""PyJobShop as the peer, on plants whose orders are each one batch down a chain of tasks."""

import math
from itertools import pairwise

# Its times are whole numbers.
TICKS = (1, 10, 100)


def job_shop_model(plant):
    """The model and its ticks to a unit of time, or None where it cannot express the plant."""
    from pyjobshop import Model

    units = plant.each_unit()
    runs = [run for unit in units.values() for run in unit.tasks.values()]
    maker = {output: name for name, task in plant.tasks.items() for output in task.outputs}
    is_plain = all(len(task.inputs) == len(task.outputs) == 1 for task in plant.tasks.values())
    is_plain &= all(run.duration.is_constant for run in runs) and not any(unit.downtime for unit in units.values())
    is_plain &= not any(unit.calendar for unit in units.values())
    wants = [(order.material, order.due, order.late_cost) for order in plant.orders]
    wants += [(name, plant.horizon, None) for name, data in plant.materials.items() if data.demand]
    if not is_plain or not wants:
        return None
    times = [run.duration.fixed for run in runs] + [row.time for unit in units.values() for row in unit.changeovers]
    ticks = next(n for n in TICKS if all(math.isclose(time * n, round(time * n)) for time in times))
    model, placed = Model(), {name: [] for name in units}
    machines = {name: model.add_machine() for name in units}
    for product, due, late_cost in wants:
        time = round(due * ticks)
        dates = {"due_date": time, "weight": round(late_cost)} if late_cost else {"deadline": time}
        job, steps, material = model.add_job(**dates), [], product
        while material in maker:
            name = maker[material]
            able = {label: unit.tasks[name] for label, unit in units.items() if name in unit.tasks}
            is_direct = plant.free_room(material) == 0
            step = model.add_task(job, allow_idle=is_direct and any(run.max_hold for run in able.values()))
            for label, run in able.items():
                model.add_mode(step, machines[label], round(run.duration.fixed * ticks))
                placed[label].append((name, step))
            steps.insert(0, (step, is_direct))
            (material,) = plant.tasks[name].inputs
        for (first, is_direct), (second, _) in pairwise(steps):
            model.add_end_before_start(first, second)
            if is_direct:
                model.add_start_before_end(second, first)
    for label, unit in units.items():
        table = {(row.before, row.after): row.time for row in unit.changeovers}
        for before, first in placed[label] if table else ():
            for after, second in placed[label]:
                if first is not second and table.get((before, after)):
                    model.add_setup_time(machines[label], first, second, round(table[before, after] * ticks))
    is_soonest, may_be_late = plant.objective == "makespan", any(late_cost for *_, late_cost in wants)
    model.set_objective(weight_makespan=int(is_soonest), weight_total_tardiness=int(may_be_late and not is_soonest))
    return model, ticks
