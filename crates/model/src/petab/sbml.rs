//! Reads an SBML model of level 2 or 3. What it cannot translate, it refuses.

use std::collections::{HashMap, HashSet};

use calibrant_core::time::TimeUnit;
use calibrant_core::{Result, Source};

use super::formula::Formula;
use super::mathml::Functions;
use super::xml::{self, Element};

#[rustfmt::skip]
const LISTS: [&str; 11] = [
    "listOfFunctionDefinitions", "listOfUnitDefinitions", "listOfCompartmentTypes", "listOfSpeciesTypes",
    "listOfCompartments", "listOfSpecies", "listOfParameters", "listOfInitialAssignments", "listOfRules",
    "listOfReactions", "listOfEvents",
];

#[derive(Clone, PartialEq)]
pub(super) enum Role {
    /// A compartment's.
    Size,
    Species {
        /// The compartment that divides its amount, if its name stands for a concentration.
        volume: Option<String>,
        /// Whether reactions leave it alone.
        is_held: bool,
        factor: Option<String>,
    },
    Parameter,
    /// Its rate.
    Reaction,
}

#[derive(Clone)]
pub(super) struct Variable {
    pub id: String,
    pub label: Option<String>,
    pub role: Role,
    pub initial: Option<Formula>,
    /// Its value at all times.
    pub rule: Option<Formula>,
    pub rate: Option<Formula>,
}

/// What one reaction takes, and what it gives: each species with its stoichiometry.
pub(super) struct Reaction {
    pub id: String,
    pub sides: [Vec<(String, Formula)>; 2],
}

pub(super) struct Event {
    pub id: String,
    pub trigger: Formula,
    pub may_fire_at_start: bool,
    /// Whether it still acts if another event undoes its trigger first.
    pub is_persistent: bool,
    /// Whether its values are those as it is triggered, and not as it acts.
    pub uses_trigger_time: bool,
    pub priority: Option<Formula>,
    pub assignments: Vec<(String, Formula)>,
}

pub(super) struct Sbml {
    pub file: String,
    pub id: Option<String>,
    pub unit: Option<TimeUnit>,
    pub variables: Vec<Variable>,
    places: HashMap<String, usize>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
}

impl Variable {
    pub fn parameter(id: &str, initial: Option<Formula>) -> Self {
        Self { id: id.into(), label: None, role: Role::Parameter, initial, rule: None, rate: None }
    }

    pub fn volume(&self) -> Option<&str> {
        if let Role::Species { volume, .. } = &self.role { volume.as_deref() } else { None }
    }
}

impl Sbml {
    pub fn read(source: &Source) -> Result<Self> {
        let document = xml::open(source)?;
        let model = model_in(Element { source, node: document.root_element() })?;
        let sbml = Self {
            file: source.name().to_owned(),
            id: model.identifier("id").ok().map(str::to_owned),
            unit: time_unit(model),
            variables: Vec::new(),
            places: HashMap::new(),
            reactions: Vec::new(),
            events: Vec::new(),
        };
        let mut reader =
            Reader { sbml, model, functions: Functions::read(model)?, used: Vec::new() };
        reader.declarations()?;
        model.list("listOfReactions").try_for_each(|reaction| reader.reaction(reaction))?;
        reader.rules()?;
        model
            .list("listOfEvents")
            .zip(1..)
            .try_for_each(|(event, number)| reader.event(event, number))?;
        let Reader { sbml, used, .. } = reader;
        for (element, formula) in used {
            if let Some(name) = formula.names().iter().find(|name| sbml.place(name).is_none()) {
                return Err(element
                    .error(format!("`{name}` is not declared"))
                    .with_near_miss(name, sbml.ids()));
            }
        }
        Ok(sbml)
    }

    pub fn place(&self, id: &str) -> Option<usize> {
        self.places.get(id).copied()
    }

    pub fn get(&self, id: &str) -> Option<&Variable> {
        Some(&self.variables[self.place(id)?])
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> + Clone {
        self.variables.iter().map(|variable| variable.id.as_str())
    }

    pub fn add(&mut self, variable: Variable) -> usize {
        self.places.insert(variable.id.clone(), self.variables.len());
        self.variables.push(variable);
        self.variables.len() - 1
    }
}

/// The model, unless it has parts that would change its meaning.
fn model_in(root: Element) -> Result<Element> {
    let model = root.child("model").filter(|_| root.tag() == "sbml");
    let model = model.ok_or_else(|| root.error("this is not an SBML model"))?;
    if !matches!(root.attribute("level"), Some("2" | "3")) {
        return Err(root.unsupported("levels of SBML other than 2 and 3"));
    }
    let required =
        root.node.attributes().filter(|flag| flag.name() == "required" && flag.value() == "true");
    let is_used = |package: &&str| {
        model.node.descendants().any(|node| node.tag_name().namespace() == Some(package))
    };
    if let Some(package) = required.filter_map(|flag| flag.namespace()).find(is_used) {
        let name = root.node.lookup_prefix(package).unwrap_or(package);
        return Err(root.unsupported(&format!("SBML packages such as `{name}`")));
    }
    let is_core = |element: &Element| {
        element.node.tag_name().namespace() == model.node.tag_name().namespace()
    };
    let says_something = |member: Element| member.tag() != "constraint" || member.has_math();
    let is_other =
        |list: &Element| !LISTS.contains(&list.tag()) && list.children().any(says_something);
    match model.children().filter(is_core).find(is_other) {
        Some(list) => {
            Err(list.unsupported(&list.tag().trim_start_matches("listOf").to_lowercase()))
        }
        None => Ok(model),
    }
}

fn time_unit(model: Element) -> Option<TimeUnit> {
    let name = model.attribute("timeUnits").unwrap_or("time");
    let mut definitions = model.list("listOfUnitDefinitions");
    let Some(definition) = definitions.find(|definition| definition.attribute("id") == Some(name))
    else {
        return (name == "second").then_some(TimeUnit::Second);
    };
    let unit =
        definition.list("listOfUnits").find(|unit| unit.attribute("kind") == Some("second"))?;
    let number = |name, usual| unit.number(name).ok().flatten().unwrap_or(usual);
    let days = number("multiplier", 1.0) * 10.0_f64.powf(number("scale", 0.0)) / 86_400.0;
    TimeUnit::ALL.into_iter().find(|unit| (unit.days() / days - 1.0).abs() < 0.02)
}

struct Reader<'a> {
    sbml: Sbml,
    model: Element<'a>,
    functions: Functions<'a>,
    /// Their names are checked once all are declared.
    used: Vec<(Element<'a>, Formula)>,
}

impl<'a> Reader<'a> {
    fn math(&mut self, element: Element<'a>) -> Result<Formula> {
        let formula = self.functions.math(element)?;
        self.used.push((element, formula.clone()));
        Ok(formula)
    }

    /// The formula of a part of `element`, if it has that part and the part has one.
    fn math_of(&mut self, element: Element<'a>, part: &str) -> Result<Option<Formula>> {
        element.child(part).filter(|part| part.has_math()).map(|part| self.math(part)).transpose()
    }

    fn declare(&mut self, element: Element, role: Role, initial: Option<Formula>) -> Result<usize> {
        let id = element.identifier("id")?;
        if self.sbml.place(id).is_some() {
            return Err(element.error(format!("`{id}` is declared twice")));
        }
        let label = element.attribute("name").filter(|&name| name != id).map(str::to_owned);
        Ok(self.sbml.add(Variable { label, role, ..Variable::parameter(id, initial) }))
    }

    /// The variable that an attribute names.
    fn named(&self, element: Element, attribute: &str) -> Result<usize> {
        let id = element.identifier(attribute)?;
        let fault = || element.error(format!("`{id}` is not declared"));
        self.sbml.place(id).ok_or_else(|| fault().with_near_miss(id, self.sbml.ids()))
    }

    fn declarations(&mut self) -> Result<()> {
        let model = self.model;
        for compartment in model.list("listOfCompartments") {
            let size = compartment.number("size")?.unwrap_or(1.0);
            self.declare(compartment, Role::Size, Some(size.into()))?;
        }
        for parameter in model.list("listOfParameters") {
            self.declare(
                parameter,
                Role::Parameter,
                parameter.number("value")?.map(Formula::from),
            )?;
        }
        model.list("listOfSpecies").try_for_each(|species| self.species(species))
    }

    fn species(&mut self, species: Element) -> Result<()> {
        let compartment = self.sbml.variables[self.named(species, "compartment")?].id.clone();
        let size = Formula::name(&compartment);
        let is_amount = species.flag("hasOnlySubstanceUnits")? == Some(true);
        let amount = species.number("initialAmount")?.map(Formula::from);
        let concentration = species.number("initialConcentration")?.map(Formula::from);
        let converted = |value: Formula, by: fn(&Formula, &Formula) -> Formula| {
            if value.number() == Some(0.0) { value } else { by(&value, &size) }
        };
        let initial = match is_amount {
            true => amount.or(concentration.map(|value| converted(value, Formula::times))),
            false => concentration.or(amount.map(|value| converted(value, Formula::over))),
        };
        let owner = [species, self.model]
            .into_iter()
            .find(|element| element.attribute("conversionFactor").is_some());
        let factor = owner.map(|owner| self.named(owner, "conversionFactor")).transpose()?;
        let role = Role::Species {
            volume: (!is_amount).then_some(compartment),
            is_held: [species.flag("boundaryCondition")?, species.flag("constant")?]
                .contains(&Some(true)),
            factor: factor.map(|place| self.sbml.variables[place].id.clone()),
        };
        self.declare(species, role, initial).map(drop)
    }

    fn reaction(&mut self, reaction: Element<'a>) -> Result<()> {
        if reaction.flag("fast")? == Some(true) {
            return Err(reaction.unsupported("fast reactions"));
        }
        let id = reaction.identifier("id")?.to_owned();
        let law = reaction.child("kineticLaw");
        let law = law.ok_or_else(|| reaction.unsupported("reactions without a kinetic law"))?;
        let mut locals = HashMap::new();
        for local in law.list("listOfParameters").chain(law.list("listOfLocalParameters")) {
            let own = local.identifier("id")?;
            let mut name = format!("{id}_{own}");
            while self.sbml.place(&name).is_some() {
                name.push('_');
            }
            self.sbml.add(Variable::parameter(&name, local.number("value")?.map(Formula::from)));
            locals.insert(own, Formula::name(&name));
        }
        let rate = if law.has_math() { self.functions.math(law)? } else { 0.0.into() };
        let rate = rate.substitute(|name| locals.get(name).cloned());
        self.used.push((law, rate.clone()));
        let place = self.declare(reaction, Role::Reaction, None)?;
        self.sbml.variables[place].rule = Some(rate);
        let mut sides = [Vec::new(), Vec::new()];
        for (side, list) in sides.iter_mut().zip(["listOfReactants", "listOfProducts"]) {
            for reference in reaction.list(list) {
                let species = &self.sbml.variables[self.named(reference, "species")?];
                if !matches!(species.role, Role::Species { .. }) {
                    return Err(reference.error(format!("`{}` is not a species", species.id)));
                }
                side.push((species.id.clone(), self.stoichiometry(reference)?));
            }
        }
        self.sbml.reactions.push(Reaction { id, sides });
        Ok(())
    }

    fn stoichiometry(&mut self, reference: Element<'a>) -> Result<Formula> {
        if let Some(math) = self.math_of(reference, "stoichiometryMath")? {
            return Ok(math);
        }
        let number = Formula::from(reference.number("stoichiometry")?.unwrap_or(1.0));
        let Some(id) = reference.attribute("id") else { return Ok(number) };
        self.declare(reference, Role::Parameter, Some(number))?;
        Ok(Formula::name(id))
    }

    fn rules(&mut self) -> Result<()> {
        for assignment in self.model.list("listOfInitialAssignments").filter(|own| own.has_math()) {
            let place = self.named(assignment, "symbol")?;
            self.sbml.variables[place].initial = Some(self.math(assignment)?);
        }
        let reacting =
            self.sbml.reactions.iter().flat_map(|reaction| reaction.sides.iter().flatten());
        let reacting: HashSet<String> = reacting.map(|(species, _)| species.clone()).collect();
        for rule in self.model.list("listOfRules").filter(|rule| rule.has_math()) {
            if !matches!(rule.tag(), "assignmentRule" | "rateRule") {
                return Err(rule.unsupported("algebraic rules"));
            }
            let place = self.named(rule, "variable")?;
            let formula = Some(self.math(rule)?);
            let variable = &mut self.sbml.variables[place];
            let reacts = matches!(variable.role, Role::Species { is_held: false, .. })
                && reacting.contains(&variable.id);
            if reacts || variable.rule.is_some() || variable.rate.is_some() {
                let id = &variable.id;
                return Err(
                    rule.error(format!("`{id}` is already given by a rule or by reactions"))
                );
            }
            *(if rule.tag() == "rateRule" { &mut variable.rate } else { &mut variable.rule }) =
                formula;
        }
        Ok(())
    }

    fn event(&mut self, event: Element<'a>, number: usize) -> Result<()> {
        if self.math_of(event, "delay")?.is_some_and(|delay| delay.number() != Some(0.0)) {
            return Err(event.child("delay").unwrap_or(event).unsupported("delayed events"));
        }
        let mut assignments = Vec::new();
        for assignment in event.list("listOfEventAssignments").filter(|own| own.has_math()) {
            let variable = &self.sbml.variables[self.named(assignment, "variable")?];
            if variable.rule.is_some() {
                return Err(assignment.error(format!("`{}` is given by a rule", variable.id)));
            }
            assignments.push((variable.id.clone(), self.math(assignment)?));
        }
        let flag = |name| event.child("trigger").map_or(Ok(None), |trigger| trigger.flag(name));
        let event = Event {
            id: event.identifier("id").map_or_else(|_| format!("event_{number}"), str::to_owned),
            trigger: self.math_of(event, "trigger")?.unwrap_or(0.0.into()),
            may_fire_at_start: flag("initialValue")? == Some(false),
            is_persistent: flag("persistent")? != Some(false),
            uses_trigger_time: event.flag("useValuesFromTriggerTime")? != Some(false),
            priority: self.math_of(event, "priority")?,
            assignments,
        };
        self.sbml.events.extend((!event.assignments.is_empty()).then_some(event));
        Ok(())
    }
}
